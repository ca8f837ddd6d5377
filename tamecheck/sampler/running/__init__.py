"""Executes a sampler module, keeps its draws and checks them."""
