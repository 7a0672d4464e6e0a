#include "harness/injected/protocol/turn_state.h"

#include "allocators/clock.h"
#include "harness/system/shared_memory.h"

#include <linux/futex.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

struct turn_state *turn_open(const char *path)
{
    struct turn_state *turn = shared_memory_join(path, sizeof *turn);
    return turn && turn->magic == TURN_MAGIC ? turn : NULL;
}

struct turn_state *turn_join(const char *path)
{
    struct turn_state *turn = turn_open(path);
    clock_stopped_ns = turn ? &turn->stopped_ns : NULL;
    return turn;
}

void turn_reach(struct turn_state *turn, enum turn_stage stage)
{
    turn->stage = stage;
    if (turn->processor >= 0) {
        kill(turn->engine, SIGURG);
    }
    /* The engine's SIGCONT makes the kernel look at the value again. */
    for (int32_t seen; turn->processor >= 0 && (seen = turn->permitted) < (int32_t)stage;) {
        syscall(SYS_futex, &turn->permitted, FUTEX_WAIT, seen, NULL);
    }
}
