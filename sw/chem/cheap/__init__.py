"""Cheap steps between exact builds. They choose an SCF's path, and have no say in where it ends.

rounds.py     the loop: converge with stand-ins, build exactly, and go on from there until the exact residual is small
stand_ins.py  which SCFs take cheap steps, and with what
pulay.py      the DIIS that all rounds share
coarse.py     the stand-in for the exchange-correlation terms
fitted.py     the stand-in for J and K
auxiliary.py  its auxiliary basis
worth.py      whether it pays
"""
