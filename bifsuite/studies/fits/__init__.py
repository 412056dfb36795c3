"""`fit`: from a model and a table of counts to the posterior and its verdict."""
