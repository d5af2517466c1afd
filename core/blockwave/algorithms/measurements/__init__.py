"""The circuits that turn a program into a number, and how many shots of them an error bar takes.

Every number is first reduced to a *cosine*: a value x = cos(theta) in the block of an encoding. It is then
found by phase estimation, or from plain shots where those are cheaper.
"""
