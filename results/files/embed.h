/* Builds a text file of the source tree into the program, so that it needs no data folder:
 *
 *     EMBED_TEXT(throughput_script, "plots/scripts/throughput.gp");
 *
 * The compiler does not see the dependency: state it in a file in make/. */
#pragma once

#define EMBED_TEXT(name, path)                                                                     \
    __asm__(".pushsection .rodata\n" #name ":\n.incbin \"" path "\"\n.byte 0\n.popsection");       \
    extern const char(name)[] __attribute__((visibility("hidden")))
