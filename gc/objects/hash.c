#include "gc/objects/hash.h"

#include "gc/objects/number.h"
#include "gc/objects/text.h"
#include "gc/objects/tuple.h"
#include "gc/objects/weakref.h"

#include <endian.h>
#include <float.h>
#include <math.h>
#include <string.h>

static bool is_python2(const struct heap *heap)
{
    return heap->model.hashing == HASHING_PYTHON2;
}

/* To CPython a hash of -1 means an error. */
static uint64_t avoid_minus_one(uint64_t hash)
{
    return hash == UINT64_MAX ? hash - 1 : hash;
}

static uint64_t rotate(uint64_t word, int bits)
{
    return word << bits | word >> (64 - bits);
}

/* Numbers that are equal have one hash: their value modulo 2^61 - 1, or in Python 2, 2^64 - 1. */

static uint64_t modulus(const struct heap *heap)
{
    return is_python2(heap) ? UINT64_MAX : (UINT64_C(1) << 61) - 1;
}

static uint64_t signed_hash(uint64_t residue, bool negative)
{
    return avoid_minus_one(negative ? -residue : residue);
}

static uint64_t int_hash(const struct heap *heap, int64_t value)
{
    uint64_t magnitude = value < 0 ? -(uint64_t)value : (uint64_t)value;
    return signed_hash(magnitude % modulus(heap), value < 0);
}

static uint64_t big_int_hash(const struct heap *heap, const struct big_int_object *number)
{
    unsigned __int128 residue = 0;
    for (size_t index = number->length; index-- > 0;) {
        residue = (residue << DIGIT_BITS | number->digits[index]) % modulus(heap);
    }
    bool wraps = residue == 0 && is_python2(heap);
    return signed_hash(wraps ? UINT64_MAX : (uint64_t)residue, number->object.variant);
}

static uint64_t float_hash(const struct heap *heap, double value)
{
    if (!isfinite(value)) {
        uint64_t infinity = value < 0 && is_python2(heap) ? 271828 : 314159;
        return isnan(value) ? 0 : signed_hash(infinity, value < 0);
    }
    int exponent = 0;
    double fraction = frexp(value, &exponent);
    if (is_python2(heap) && value != trunc(value)) {
        double high = trunc(fraction * 0x1p31);
        double low = (fraction * 0x1p31 - high) * 0x1p31;
        return avoid_minus_one((uint64_t)((int64_t)high + (int64_t)low + exponent * 32768));
    }
    /* Modulo 2^n - 1, a factor of 2^n changes nothing. */
    int bits = is_python2(heap) ? 64 : 61;
    int shift = ((exponent - DBL_MANT_DIG) % bits + bits) % bits;
    unsigned __int128 mantissa = (uint64_t)ldexp(fabs(fraction), DBL_MANT_DIG);
    return signed_hash((uint64_t)((mantissa << shift) % modulus(heap)), value < 0);
}

static void sip_rounds(uint64_t *state, int rounds)
{
    while (rounds-- > 0) {
        state[0] += state[1];
        state[2] += state[3];
        state[1] = rotate(state[1], 13) ^ state[0];
        state[3] = rotate(state[3], 16) ^ state[2];
        state[0] = rotate(state[0], 32) + state[3];
        state[2] += state[1];
        state[1] = rotate(state[1], 17) ^ state[2];
        state[3] = rotate(state[3], 21) ^ state[0];
        state[2] = rotate(state[2], 32);
    }
}

/* SipHash with a key of zero. */
static uint64_t siphash(const unsigned char *bytes, size_t size, int rounds, int final_rounds)
{
    uint64_t state[] = {UINT64_C(0x736f6d6570736575), UINT64_C(0x646f72616e646f6d),
                        UINT64_C(0x6c7967656e657261), UINT64_C(0x7465646279746573)};
    for (size_t offset = 0; offset <= size; offset += 8) {
        uint64_t word = 0;
        if (size - offset >= 8) {
            memcpy(&word, bytes + offset, 8);
            word = le64toh(word);
        } else {
            memcpy(&word, bytes + offset, size - offset);
            word = le64toh(word) | (uint64_t)size << 56;
        }
        state[3] ^= word;
        sip_rounds(state, rounds);
        state[0] ^= word;
    }
    state[2] ^= 0xff;
    sip_rounds(state, final_rounds);
    return state[0] ^ state[1] ^ state[2] ^ state[3];
}

static uint64_t bytes_hash(const struct heap *heap, const unsigned char *bytes, size_t size)
{
    if (!is_python2(heap)) {
        bool longer = heap->model.hashing == HASHING_SIPHASH24;
        return siphash(bytes, size, longer ? 2 : 1, longer ? 4 : 3);
    }
    uint64_t hash = (uint64_t)bytes[0] << 7;
    for (size_t index = 0; index < size; index++) {
        hash = hash * 1000003 ^ bytes[index];
    }
    return hash ^ size;
}

uint64_t string_hash(const struct heap *heap, struct object *string)
{
    struct string_object *self = AS(string, string);
    if (self->hash == 0 && self->length > 0) {
        self->hash = avoid_minus_one(bytes_hash(heap, self->data, self->length * string->variant));
    }
    return self->hash;
}

struct hashing {
    const struct heap *heap;
    int depth;
    int64_t items;
    enum hash_status status;
};

static uint64_t hash_of(struct hashing *hashing, struct object *object);

static uint64_t python2_tuple_hash(struct hashing *hashing, const struct object *tuple)
{
    uint64_t hash = 0x345678;
    uint64_t factor = 1000003;
    size_t length = tuple_length(tuple);
    for (size_t index = 0; index < length && hashing->status == HASH_DONE; index++) {
        hash = (hash ^ hash_of(hashing, tuple_get(tuple, index))) * factor;
        factor += 82520 + 2 * (length - index - 1);
    }
    return avoid_minus_one(hash + 97531);
}

/* One lane of xxHash. */
static uint64_t python3_tuple_hash(struct hashing *hashing, const struct object *tuple)
{
    const uint64_t seed = UINT64_C(2870177450012600261);
    uint64_t hash = seed;
    size_t length = tuple_length(tuple);
    for (size_t index = 0; index < length && hashing->status == HASH_DONE; index++) {
        hash += hash_of(hashing, tuple_get(tuple, index)) * UINT64_C(14029467366897019727);
        hash = rotate(hash, 31) * UINT64_C(11400714785074694791);
    }
    hash += length ^ seed ^ 3527539;
    return hash == UINT64_MAX ? 1546275796 : hash;
}

static uint64_t tuple_hash(struct hashing *hashing, const struct object *tuple)
{
    hashing->items += (int64_t)tuple_length(tuple);
    if (hashing->depth == HASH_DEPTH_LIMIT || hashing->items > HASH_ITEM_LIMIT) {
        hashing->status = HASH_TOO_COMPLEX;
        return 0;
    }
    hashing->depth++;
    uint64_t hash = is_python2(hashing->heap) ? python2_tuple_hash(hashing, tuple)
                                              : python3_tuple_hash(hashing, tuple);
    hashing->depth--;
    return hash;
}

/* A weak reference that was hashed while it lived keeps its hash. */
static uint64_t weakref_hash(struct hashing *hashing, struct object *weakref)
{
    struct weakref_object *self = AS(weakref, weakref);
    struct object *referent = weakref_get(weakref);
    if (self->hash == 0 && referent && weakref->variant != WEAKREF_PROXY) {
        self->hash = hash_of(hashing, referent);
    }
    if (self->hash == 0) {
        hashing->status = HASH_UNHASHABLE;
    }
    return self->hash;
}

static uint64_t hash_of(struct hashing *hashing, struct object *object)
{
    switch (object->kind) {
    case OBJECT_INT:
        return int_hash(hashing->heap, int_value(object));
    case OBJECT_BIG_INT:
        return big_int_hash(hashing->heap, AS(big_int, object));
    case OBJECT_FLOAT:
        return float_hash(hashing->heap, float_value(object));
    case OBJECT_STRING:
        return string_hash(hashing->heap, object);
    case OBJECT_TUPLE:
        return tuple_hash(hashing, object);
    case OBJECT_INSTANCE:
        return (uint64_t)object->serial + 1;
    case OBJECT_WEAKREF:
        return weakref_hash(hashing, object);
    default:
        hashing->status = HASH_UNHASHABLE;
        return 0;
    }
}

enum hash_status object_hash(const struct heap *heap, struct object *object, uint64_t *hash)
{
    struct hashing hashing = {.heap = heap};
    *hash = hash_of(&hashing, object);
    return hashing.status;
}

static bool big_int_equals_float(const struct big_int_object *number, double value)
{
    if (!isfinite(value) || (value < 0) != number->object.variant) {
        return false;
    }
    double rest = fabs(value);
    for (size_t index = 0; index < number->length; index++) {
        double digit = fmod(rest, 1 << DIGIT_BITS);
        if (digit != number->digits[index]) {
            return false;
        }
        rest = ldexp(rest - digit, -DIGIT_BITS);
    }
    return rest == 0;
}

static bool equals_float(const struct object *object, double value)
{
    switch (object->kind) {
    case OBJECT_INT:
        return value >= -0x1p63 && value < 0x1p63 && value == trunc(value) &&
               (int64_t)value == int_value(object);
    case OBJECT_BIG_INT:
        return big_int_equals_float(AS(big_int, object), value);
    default:
        return object->kind == OBJECT_FLOAT && float_value(object) == value;
    }
}

static bool big_ints_equal(const struct big_int_object *left, const struct big_int_object *right)
{
    return left->object.variant == right->object.variant && left->length == right->length &&
           memcmp(left->digits, right->digits, left->length * sizeof *left->digits) == 0;
}

static bool tuples_equal(const struct object *left, const struct object *right)
{
    bool equal = tuple_length(left) == tuple_length(right);
    for (size_t index = 0; equal && index < tuple_length(left); index++) {
        equal = objects_equal(tuple_get(left, index), tuple_get(right, index));
    }
    return equal;
}

bool objects_equal(const struct object *left, const struct object *right)
{
    if (left == right) {
        return true;
    }
    if (left->kind != right->kind) {
        return (left->kind == OBJECT_FLOAT && equals_float(right, float_value(left))) ||
               (right->kind == OBJECT_FLOAT && equals_float(left, float_value(right)));
    }
    switch (left->kind) {
    case OBJECT_INT:
        return int_value(left) == int_value(right);
    case OBJECT_BIG_INT:
        return big_ints_equal(AS(big_int, left), AS(big_int, right));
    case OBJECT_FLOAT:
        return float_value(left) == float_value(right);
    case OBJECT_STRING:
        return strings_equal(left, right);
    case OBJECT_TUPLE:
        return tuples_equal(left, right);
    case OBJECT_WEAKREF:
        return weakref_get(left) && weakref_get(left) == weakref_get(right);
    default:
        return false;
    }
}
