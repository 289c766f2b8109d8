# Every number as it is, to all neighbours, after every fit.
name: exact
