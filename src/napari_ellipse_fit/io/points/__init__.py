"""Files of points: text, workbooks and ImageJ's ROIs."""
