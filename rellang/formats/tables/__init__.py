"""Tables as people keep them, in CSV, TSV and workbooks. Links and components share all this."""
