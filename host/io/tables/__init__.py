"""What the columns of a table mean: a clock, intervals, beat times or signals."""
