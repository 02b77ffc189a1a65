"""The Export dialog, with its preview and its question of where to save."""
