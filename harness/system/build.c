#include "harness/system/build.h"

#include "build_info.h"

#ifdef __clang__
#define COMPILER __VERSION__
#else
#define COMPILER "gcc " __VERSION__
#endif

const char build_version[] = BUILD_VERSION;
const char build_commit[] = BUILD_COMMIT;
const char build_compiler[] = COMPILER " " BUILD_FLAGS;
