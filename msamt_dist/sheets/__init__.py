"""The cells of CSV files and workbooks, however people and other programs have saved them."""
