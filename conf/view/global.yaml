# Every network reads the global state, as in the paper.
name: global
