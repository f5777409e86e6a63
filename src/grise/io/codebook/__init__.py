"""What each column of a table is: the rules that propose a codebook, and its use."""
