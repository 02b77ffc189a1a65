"""Could this study find its network?"""
