ALPHAS = ()
TABLE = {}
