/* Everything that a workload needs to use a heap.
 *
 * - A function named *_new gives a new reference, or NULL when memory runs out. One that gives
 *   false for that reason has changed nothing.
 * - Arguments are borrowed: a container takes a reference of its own. So are the results of *_get.
 * - Call heap_safe_point wherever an interpreter would be between statements. From 3.12 on, a
 *   collection runs nowhere else; before that, it can run in any function that makes a container.
 */
#pragma once

#include "gc/control.h"
#include "gc/objects/dict.h"
#include "gc/objects/instance.h"
#include "gc/objects/list.h"
#include "gc/objects/number.h"
#include "gc/objects/object.h"
#include "gc/objects/set.h"
#include "gc/objects/text.h"
#include "gc/objects/tuple.h"
#include "gc/objects/weakref.h"
