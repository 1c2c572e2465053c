# A selector that steers every level of a search of fixed length. It needs --set base=DIR.
algorithm: selector
