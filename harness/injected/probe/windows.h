/* Opens, pauses and closes the windows (tests.h) of the pytest plugin, and tells the extension.
 *
 *   own work     a test's call, or the set-up or teardown of one of its fixtures
 *   set aside    work that any test might have been the first to need: an import, or a fixture of a
 *                wider scope. It pauses own work, and its garbage is not the window's
 *
 * Everything here needs the GIL. */
#pragma once

#include "harness/injected/common/api.h"
#include "harness/injected/common/extension.h"

/* A dict of the functions that the plugin calls; NULL on failure. `extension` may be NULL.
 *
 *   open(name), close()     the second gives a dict of the window's figures
 *   set_own(flag)           own work begins or ends; gives the earlier flag
 *   set_aside(flag)         such work begins or ends; these nest
 *   aside_once(function)    wraps it, to set aside its first call with each first argument
 *   aside_always(function)  wraps it, so that each call by the window's own thread is set aside */
struct python_object *windows_create_functions(const struct extension *extension);

/* Whether an open window is doing work that is set aside. */
bool windows_are_set_aside(void);

/* A child that a test forks is not followed. */
void windows_after_fork(void);
