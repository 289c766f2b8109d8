"""The algorithms that DSAC is compared with. They share its loop, and differ in their `Critics` or shadow rewards."""
