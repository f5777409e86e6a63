"""One experiment a file: a function `experiment`, marked `proved` or `empirical`."""
