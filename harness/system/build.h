/* How this program was built. */
#pragma once

extern const char build_version[];
extern const char build_commit[]; /* empty outside git; "-dirty" at the end if files had changed */
extern const char build_compiler[];
