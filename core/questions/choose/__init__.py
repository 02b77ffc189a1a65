"""Which network does the data support?"""
