"""What the map canvas shows besides the layers: a card, an animation, and the view."""
