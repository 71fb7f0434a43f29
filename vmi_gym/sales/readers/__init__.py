"""From the bytes of a CSV or xlsx file to records: a day, a site and a quantity each."""
