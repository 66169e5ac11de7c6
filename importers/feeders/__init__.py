"""A utility's feeder list and its year of hourly MW, as spreadsheets and historians save them."""
