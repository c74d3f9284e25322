"""Encodes and decodes whole arrays of frames, bit for bit as cantools does one."""
