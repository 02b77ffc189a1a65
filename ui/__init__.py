"""The toolbar, its dialogs, the results dock and map tools."""
