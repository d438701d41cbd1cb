"""How does a time step become vector code?

`scheme` writes the step on symbols, and `arguments` lays out its data. The rest runs once, at
compile time, and writes vector instructions for numba.

Left to itself, the compiler vectorises neither a generator's state nor exp and sin, and it rounds
a loop's tail differently from its body. Here each member takes one lane of an explicit vector, so
its numbers depend neither on its neighbours nor on the width of the CPU's registers.
"""
