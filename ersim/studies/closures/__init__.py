"""The closure study: which station can close with the least harm?"""
