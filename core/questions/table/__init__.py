"""How does a fit fare without its neighbours, and under period and unit effects?"""
