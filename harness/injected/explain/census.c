#include "harness/injected/explain/census.h"

#include "harness/injected/common/calls.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/explain/describer.h"
#include "harness/injected/explain/holders.h"
#include "harness/injected/explain/pointers.h"
#include "harness/injected/explain/started_threads.h"
#include "harness/system/proc.h"

#include <dlfcn.h>

/* In the answer of Describer.roots. */
enum {
    ROOTS_LABELS,
    ROOTS_DICTS,
    ROOTS_USERS_COUNT,
    ROOTS_CONTAINERS,
    ROOTS_HAS_ALL_FRAMES,
    ROOTS_GREENLETS,
    ROOTS_WAITING_PLACE,
};

/* A free-threaded interpreter's means of stopping its other threads. */
static struct {
    void *(*interpreter)(void);
    void (*stop)(void *interpreter);
    void (*start)(void *interpreter);
} world;

static bool can_stop_threads(void)
{
    world.interpreter = dlsym(RTLD_DEFAULT, "PyInterpreterState_Get");
    world.stop = dlsym(RTLD_DEFAULT, "_PyEval_StopTheWorld");
    world.start = dlsym(RTLD_DEFAULT, "_PyEval_StartTheWorld");
    return world.interpreter && world.stop && world.start;
}

bool census_can_walk(void)
{
    struct proc_text status;
    return !python_is_free_threaded() ||
           (proc_read(&status, "/proc/self/status") && proc_number(&status, "\nThreads:") == 1);
}

/* What the user's variables lead to is theirs, even if a library's variable is nearer. No path
 * leads from the user's through a library's globals. */
static void walk_named(struct walk *walk, struct python_object *roots)
{
    struct python_object *dicts = python.tuple_get(roots, ROOTS_DICTS);
    ssize_t users = (ssize_t)python.int_value(python.tuple_get(roots, ROOTS_USERS_COUNT));
    ssize_t count = python.length(dicts);
    for (ssize_t index = 0; index < python.length(roots); index++) {
        walk->has_failed |= !bitmap_add(&walk->seen, (uintptr_t)python.tuple_get(roots, index));
    }
    for (ssize_t index = 0; index < count; index++) {
        walk->has_failed |= !bitmap_add(&walk->seen, (uintptr_t)python.list_get(dicts, index));
    }
    for (ssize_t index = 0; index < count; index++) {
        walk_admit(walk, python.list_get(dicts, index), -1 - index);
        if (index + 1 == users || index + 1 == count) {
            walk_on(walk);
        }
    }
}

/* The line that makes the most greenlets, or -1. */
static int row_of_greenlets(const struct walk *walk, struct python_object *greenlets)
{
    int counts[FOUND_ROWS + 1] = {0};
    int most = -1;
    for (ssize_t index = 0; index < python.length(greenlets); index++) {
        const struct block *block =
            walk_find_block(walk, (uintptr_t)python.list_get(greenlets, index));
        if (block && block->row < FOUND_ROWS) {
            counts[block->row]++;
            most = most < 0 || counts[block->row] > counts[most] ? block->row : most;
        }
    }
    return most;
}

static void note_findings(const struct walk *walk, const struct census_request *request,
                          const struct snapshot *snapshot, struct python_object *roots,
                          struct python_object *paths)
{
    struct python_object *greenlets = python.tuple_get(roots, ROOTS_GREENLETS);
    int row = row_of_greenlets(walk, greenlets);
    started_threads_note_census(python.length(greenlets), row < 0 ? 0 : snapshot->lines[row].index,
                                python.tuple_get(roots, ROOTS_WAITING_PLACE));
    holders_name(walk, snapshot, request->describer, python.tuple_get(roots, ROOTS_LABELS), paths);
    if (walk->counts_types && python.is_true(python.tuple_get(roots, ROOTS_HAS_ALL_FRAMES))) {
        holders_note_unheld(walk, snapshot);
    }
}

/* A container that no other container holds is alive too, as on the stack of a running frame.
 * Without a describer, only what the variables lead to counts. */
static void find_live_blocks(struct walk *walk, struct python_object *describer)
{
    struct python_object *containers =
        describer ? describer_answer(python.call_method(describer, "containers", NULL)) : NULL;
    if (containers) {
        walk_unnamed(walk, containers, false);
    }
    holders_note_reached(walk, containers && !walk->has_failed);
    python.release(containers);
}

/* Other threads' readings rewrite the snapshot whenever Python code runs. */
static const struct snapshot *copy_of_rows(const struct snapshot *snapshot)
{
    static struct snapshot copy;
    copy.count = snapshot->count;
    for (int row = 0; row < copy.count; row++) {
        copy.lines[row].index = snapshot->lines[row].index;
    }
    return &copy;
}

/* A thread that is stopped may have been handed any of the interpreter's locks. So meanwhile this
 * calls nothing that takes one: it neither names types nor measures objects. */
bool census_take(const struct census_request *request)
{
    bool is_alone = census_can_walk();
    if (!is_alone && !(request->snapshot && can_stop_threads())) {
        return false;
    }
    bool counts_types = request->counts_types && is_alone;
    struct python_object *roots = describer_answer(python.call_method(
        request->describer, "roots", "iii", counts_types, request->snapshot != NULL, is_alone));
    if (!roots) {
        return false;
    }
    const struct snapshot *snapshot = request->snapshot ? copy_of_rows(request->snapshot) : NULL;
    struct walk walk;
    if (!is_alone) {
        world.stop(world.interpreter());
    }
    types_set_naming(is_alone);
    walk_open(&walk, counts_types, snapshot);
    if (!walk.has_failed) {
        walk_named(&walk, roots);
        pointers_follow(&walk, python.tuple_get(roots, ROOTS_CONTAINERS));
        walk_unnamed(&walk, python.tuple_get(roots, ROOTS_CONTAINERS), true);
    }
    struct python_object *paths = snapshot && !walk.has_failed ? holders_list_paths(&walk) : NULL;
    types_set_naming(true);
    if (!is_alone) {
        world.start(world.interpreter());
    }
    if (paths) {
        note_findings(&walk, request, snapshot, roots, paths);
    }
    if (paths && request->tells_live_from_garbage) {
        find_live_blocks(&walk, is_alone ? request->describer : NULL);
    }
    py_done(paths);
    python.release(roots);
    walk_close(&walk);
    return is_alone && !walk.has_failed;
}
