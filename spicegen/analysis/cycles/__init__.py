"""Continuation of limit cycles, by orthogonal collocation (Doedel, Keller and Kernévez, 1991)."""
