"""Plans, assessments and seasons of demand response, as JSON, CSV, text and HTML."""
