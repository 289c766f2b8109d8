"""The default critic, `algo.critic_form=one_step`: a mixed model of each agent's shadow reward on a single step."""
