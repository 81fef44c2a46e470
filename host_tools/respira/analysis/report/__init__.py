"""One HTML page and one workbook about any number of runs."""
