"""From the bytes of a file to the cells of a table: text, Arrow, workbooks and JSON Lines."""
