"""What if some units were different?"""
