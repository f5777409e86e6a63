"""From rows of cells to a table: its titles, its header, its totals and its shape."""
