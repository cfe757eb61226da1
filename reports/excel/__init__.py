"""The workbook: its layout, its charts, and a file for each family of sheets."""
