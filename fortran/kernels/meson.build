# Each is a folder here, and becomes one extension module for each CPU variant.
families = ['cumulants', 'chisquare', 'arma', 'structured']
