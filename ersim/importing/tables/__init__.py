"""Any file of rows, whatever its format, as named columns of text."""
