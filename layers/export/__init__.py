"""Maps as pictures: animations for talks, and figures for papers."""
