# A weighted sum of utilities.
name: mix
weights:  # by the name of a utility, or of an entry in terms
  return: 1.0
  entropy: 1.0
terms: {}  # such as near: {name: kl_prior, prior: demos.csv}
