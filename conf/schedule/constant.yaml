# The values under train and mixing, throughout.
name: constant
