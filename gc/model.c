#include "gc/model.h"

#include "gc/setup.h"

#include <stdlib.h>
#include <string.h>

/* clang-format off */
static const struct model python27 = {
    .name = "2.7", .major = 2, .minor = 7,
    .help = "ints and floats in blocks, 256K arenas; cycles with __del__ leak",
    .defaults = (const struct assignment[]){
        {"alignment", "16"}, {"pool-size", "4K"}, {"arena-size", "256K"}, {"small-limit", "512"},
        {"keep-empty-arena", "off"}, {"threshold", "700:10:10"}, {"collect-at", "allocation"},
        {"number-blocks", "on"}, {"set-free-list", "80"}, {"tuple-reused-length", "19"},
        {"finalize-cycles", "off"}, {0}},
    .sizes = {.tuple = 56, .list = 72, .dict = 280, .dict_keys = 0, .set = 232, .instance = 64,
              .weakref = 88, .ascii = 36, .unicode = 0, .zero = 24, .word_ints = true},
    .growth = {.short_list_slack = 3, .list_rounding = 1, .dict_floor_bits = 0, .set_run = 0},
    .hashing = HASHING_PYTHON2,
    .rules = {.untracks_tuples_in_scan = true, .collection_keeps_free_lists = true,
              .calls_take_tuples = true, .callbacks_batched_from = 2, .instances_linger = true,
              .twin_characters = ""},
};

static const struct model python38 = {
    .name = "3.8", .major = 3, .minor = 8,
    .help = "256K arenas, released as soon as they are empty",
    .defaults = (const struct assignment[]){
        {"alignment", "16"}, {"pool-size", "4K"}, {"arena-size", "256K"}, {"small-limit", "512"},
        {"keep-empty-arena", "off"}, {"threshold", "700:10:10"}, {"collect-at", "allocation"},
        {"dict-keys-free-list", "80"}, {"tuple-reused-length", "19"}, {0}},
    .sizes = {.tuple = 40, .list = 56, .dict = 64, .dict_keys = 40, .set = 216, .instance = 48,
              .weakref = 72, .ascii = 48, .unicode = 72, .zero = 24},
    .growth = {.short_list_slack = 3, .list_rounding = 1, .dict_floor_bits = 0, .set_run = 9},
    .hashing = HASHING_SIPHASH24,
    .rules = {.clears_garbage_weakrefs = true, .resurrection_spares_all = true,
              .callbacks_batched_from = 2, .twin_characters = ""},
};

static const struct model python39 = {
    .name = "3.9", .major = 3, .minor = 9,
    .help = "as 3.8, but a resurrection spares only what it reaches",
    .defaults = (const struct assignment[]){
        {"alignment", "16"}, {"pool-size", "4K"}, {"arena-size", "256K"}, {"small-limit", "512"},
        {"keep-empty-arena", "on"}, {"threshold", "700:10:10"}, {"collect-at", "allocation"},
        {"dict-keys-free-list", "80"}, {"tuple-reused-length", "19"}, {0}},
    .sizes = {.tuple = 40, .list = 56, .dict = 64, .dict_keys = 40, .set = 216, .instance = 48,
              .weakref = 72, .ascii = 48, .unicode = 72, .zero = 24},
    .growth = {.short_list_slack = 6, .list_rounding = 4, .dict_floor_bits = 0, .set_run = 9},
    .hashing = HASHING_SIPHASH24,
    .rules = {.clears_garbage_weakrefs = true, .callbacks_batched_from = 2, .twin_characters = ""},
};

static const struct model python310 = {
    .name = "3.10", .major = 3, .minor = 10,
    .help = "as 3.9, with 1M arenas",
    .defaults = (const struct assignment[]){
        {"alignment", "16"}, {"pool-size", "16K"}, {"arena-size", "1M"}, {"small-limit", "512"},
        {"keep-empty-arena", "on"}, {"threshold", "700:10:10"}, {"collect-at", "allocation"},
        {"dict-keys-free-list", "80"}, {"tuple-reused-length", "19"}, {0}},
    .sizes = {.tuple = 40, .list = 56, .dict = 64, .dict_keys = 40, .set = 216, .instance = 48,
              .weakref = 72, .ascii = 48, .unicode = 72, .zero = 24},
    .growth = {.short_list_slack = 6, .list_rounding = 4, .dict_floor_bits = 8, .set_run = 9},
    .hashing = HASHING_SIPHASH24,
    .rules = {.clears_garbage_weakrefs = true, .callbacks_batched_from = 2, .twin_characters = ""},
};

static const struct model python311 = {
    .name = "3.11", .major = 3, .minor = 11,
    .help = "1M arenas; a collection runs inside the allocation that makes it due",
    .defaults = (const struct assignment[]){
        {"alignment", "16"}, {"pool-size", "16K"}, {"arena-size", "1M"}, {"small-limit", "512"},
        {"keep-empty-arena", "on"}, {"threshold", "700:10:10"}, {"collect-at", "allocation"},
        {"tuple-reused-length", "19"}, {"tuple-kept-length", "20"}, {0}},
    .sizes = {.tuple = 40, .list = 56, .dict = 64, .dict_keys = 32, .set = 216, .instance = 48,
              .weakref = 80, .ascii = 48, .unicode = 72, .zero = 28},
    .growth = {.short_list_slack = 6, .list_rounding = 4, .dict_floor_bits = 8, .set_run = 9},
    .hashing = HASHING_SIPHASH13,
    .rules = {.clears_garbage_weakrefs = true, .callbacks_batched_from = 2,
              .twin_characters = "BCLST_abcdefhijklmnopqrstvwxy"},
};

static const struct model python312 = {
    .name = "3.12", .major = 3, .minor = 12,
    .help = "collections wait for a safe point; interned strings are immortal",
    .defaults = (const struct assignment[]){
        {"alignment", "16"}, {"pool-size", "16K"}, {"arena-size", "1M"}, {"small-limit", "512"},
        {"keep-empty-arena", "on"}, {"threshold", "700:10:10"}, {"immortal-interned", "on"},
        {"tuple-reused-length", "19"}, {"tuple-kept-length", "20"}, {0}},
    .sizes = {.tuple = 40, .list = 56, .dict = 64, .dict_keys = 32, .set = 216, .instance = 56,
              .weakref = 80, .ascii = 40, .unicode = 56, .zero = 28},
    .growth = {.short_list_slack = 6, .list_rounding = 4, .dict_floor_bits = 8, .set_run = 9},
    .hashing = HASHING_SIPHASH13,
    .rules = {.clears_garbage_weakrefs = true, .callbacks_batched_from = 2,
              .immortal_constants = true, .immortal_refcount = UINT32_MAX,
              .twin_characters = "_abcdenprsx"},
};

static const struct model python313 = {
    .name = "3.13", .major = 3, .minor = 13,
    .help = "a first threshold of 2000; interned strings are mortal again",
    .defaults = (const struct assignment[]){
        {"alignment", "16"}, {"pool-size", "16K"}, {"arena-size", "1M"}, {"small-limit", "512"},
        {"keep-empty-arena", "on"}, {"threshold", "2000:10:10"}, {"deallocation-depth", "9950"},
        {0}},
    .sizes = {.tuple = 40, .list = 56, .dict = 64, .dict_keys = 32, .set = 216, .instance = 56,
              .weakref = 80, .ascii = 40, .unicode = 56, .zero = 28},
    .growth = {.short_list_slack = 6, .list_rounding = 4, .dict_floor_bits = 8, .set_run = 9},
    .hashing = HASHING_SIPHASH13,
    .rules = {.clears_garbage_weakrefs = true, .callbacks_batched_from = 1,
              .immortal_constants = true, .immortal_refcount = UINT32_MAX, .twin_characters = ""},
};

static const struct model python314 = {
    .name = "3.14", .major = 3, .minor = 14, .first_micro = 5,
    .help = "3.14.5 and later: a free list of ints; dicts are always tracked",
    .defaults = (const struct assignment[]){
        {"alignment", "16"}, {"pool-size", "16K"}, {"arena-size", "1M"}, {"small-limit", "512"},
        {"keep-empty-arena", "on"}, {"threshold", "2000:10:10"}, {"deallocation-depth", "86600"},
        {"int-free-list", "100"}, {"untrack-dicts", "off"}, {0}},
    .sizes = {.tuple = 48, .list = 56, .dict = 64, .dict_keys = 32, .set = 216, .instance = 56,
              .weakref = 80, .ascii = 40, .unicode = 56, .zero = 28},
    .growth = {.short_list_slack = 6, .list_rounding = 4, .dict_floor_bits = 8, .set_run = 9},
    .hashing = HASHING_SIPHASH13,
    .rules = {.clears_garbage_weakrefs = true, .callbacks_batched_from = 1,
              .tuples_of_atoms_untracked = true, .immortal_constants = true,
              .immortal_refcount = 0xC0000000, .twin_characters = ""},
};

static const struct model python315 = {
    .name = "3.15", .major = 3, .minor = 15,
    .help = "small ints to 1024; finalizers can still follow weak references",
    .defaults = (const struct assignment[]){
        {"alignment", "16"}, {"pool-size", "16K"}, {"arena-size", "1M"}, {"small-limit", "512"},
        {"keep-empty-arena", "on"}, {"threshold", "2000:10:10"}, {"deallocation-depth", "86600"},
        {"int-free-list", "100"}, {"untrack-dicts", "off"}, {"small-int-max", "1024"}, {0}},
    .sizes = {.tuple = 48, .list = 56, .dict = 64, .dict_keys = 32, .set = 216, .instance = 56,
              .weakref = 80, .ascii = 40, .unicode = 56, .zero = 28},
    .growth = {.short_list_slack = 6, .list_rounding = 4, .dict_floor_bits = 8, .set_run = 9,
               .list_kept = 32},
    .hashing = HASHING_SIPHASH13,
    .rules = {.clears_garbage_weakrefs = true, .callbacks_batched_from = 1,
              .tuples_of_atoms_untracked = true, .weakrefs_outlive_finalizers = true,
              .immortal_constants = true,
              .immortal_refcount = 0xC0000000, .twin_characters = ""},
};
/* clang-format on */

const struct model *const models[] = {&python27,  &python38,  &python39,  &python310, &python311,
                                      &python312, &python313, &python314, &python315, NULL};

const struct model *model_find(const char *name)
{
    for (const struct model *const *model = models; *model; model++) {
        if (strcmp((*model)->name, name) == 0) {
            return *model;
        }
    }
    return NULL;
}

static int distance(const struct model *model, int major, int minor)
{
    return abs(1000 * (model->major - major) + model->minor - minor);
}

const struct model *model_nearest(int major, int minor)
{
    const struct model *nearest = models[0];
    for (const struct model *const *model = models; *model; model++) {
        if (distance(*model, major, minor) < distance(nearest, major, minor)) {
            nearest = *model;
        }
    }
    return nearest;
}
