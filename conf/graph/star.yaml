# Everyone talks to agent 0.
name: star
