"""How do several fits compare?"""
