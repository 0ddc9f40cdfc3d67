"""What several kinds of data read: text, tables, headings, units and times."""
