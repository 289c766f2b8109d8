# DSAC with the departures from the paper that make it learn.
name: dsac
