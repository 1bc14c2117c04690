"""What a data set holds and what could mislead, for `init`, `audit` and the report."""
