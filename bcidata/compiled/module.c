/* The inner loops of the pass over all samples. `_kernels.pyi` says what each function does.
 *
 * Each has a twin in NumPy beside its caller. They check the shapes of their arrays, release the
 * GIL, and are plain C99 that compilers vectorise.
 */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#define NPY_TARGET_VERSION NPY_2_0_API_VERSION
#include <numpy/ndarrayobject.h>

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Compile a loop for AVX2 as well, where the loader can choose by the processor. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#endif
#endif
#ifndef VECTORISED
#define VECTORISED
#endif

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define PREFETCH __builtin_prefetch
#else
#define INLINE static inline
#define PREFETCH (void)
#endif
#define RESTRICT __restrict

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define DIVIDED_UP(a, b) (((a) + (b) - 1) / (b))

enum { STRETCH = 128 };              /* samples that are ruled out at once */
enum { SHORTEST = 3, LONG_RUN = 8 }; /* as in runs.py */
enum { LONGEST_CELL = 4096, LONGEST_PIECE = 512, ALIGNMENT = 64 }; /* as in statistics.py */

typedef Py_ssize_t Index;

typedef struct {
    double low, high, total, squares, neighbours;
} Cell;

typedef struct {
    double zero, floor, ceiling;
} Levels;

static int is_kept(double value, Index length, Levels levels)
{
    int at_rail = value <= levels.floor || value >= levels.ceiling;
    return isfinite(value) && (length >= LONG_RUN || at_rail || value == 0 || value == levels.zero);
}

/* A list of indices that can grow without the GIL. */

typedef struct {
    Index *items, count, room;
    int failed;
} List;

static void append(List *list, Index item)
{
    if (list->count == list->room) {
        Index room = MAX(2 * list->room, 256);
        Index *items = list->failed ? NULL : realloc(list->items, (size_t)room * sizeof item);
        if (!items) {
            list->failed = 1;
            return;
        }
        list->items = items, list->room = room;
    }
    list->items[list->count++] = item;
}

static PyObject *into_bytes(List *list)
{
    Index size = list->count * (Index)sizeof(Index);
    PyObject *bytes =
        list->failed ? PyErr_NoMemory() : PyBytes_FromStringAndSize((char *)list->items, size);
    free(list->items);
    return bytes;
}

/* The loops for each type of sample. */

typedef struct {
    Index bytes; /* of a sample */
    Cell (*centre_cell)(const void *, Index, float, float *);
    void (*find_runs)(const void *, Index, Levels, Index, List *);
    void (*add_row)(const void *, Index, void *);
    void (*count_crossings)(const void *, Index, double, uint8_t *);
    double (*value_at)(const void *, Index);
} Loops;

#define SAMPLE int16_t
#define LOWEST INT16_MIN
#define HIGHEST INT16_MAX
#define KEY int16_t
#define TO_KEY
#define FROM_KEY
#define TYPED(name) name##_int16
#include "loops.h"

#define SAMPLE int32_t
#define LOWEST INT32_MIN
#define HIGHEST INT32_MAX
#define KEY int32_t
#define TO_KEY
#define FROM_KEY
#define TYPED(name) name##_int32
#include "loops.h"

/* Compilers vectorise the search for the least integer, but not for the least float. */

INLINE int32_t float_to_key(float value)
{
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits < 0 ? bits ^ INT32_MAX : bits;
}

INLINE float key_to_float(int32_t key)
{
    int32_t bits = key < 0 ? key ^ INT32_MAX : key;
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

#define SAMPLE float
#define LOWEST (-INFINITY)
#define HIGHEST INFINITY
#define KEY int32_t
#define TO_KEY float_to_key
#define FROM_KEY key_to_float
#define TYPED(name) name##_float32
#include "loops.h"

#include "sums.h"

/* Samples of 24 bits. */

INLINE uint32_t word_at(const uint8_t *bytes)
{
    uint32_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

/* Four samples from three words vectorise better than one from three bytes. */
VECTORISED static void widen(const uint8_t *RESTRICT bytes, Index count, int32_t *RESTRICT out)
{
    Index fours = PY_LITTLE_ENDIAN ? count / 4 : 0;
    for (Index i = 0; i < fours; i++) {
        const uint8_t *words = bytes + 12 * i;
        uint32_t a = word_at(words), b = word_at(words + 4), c = word_at(words + 8);
        out[4 * i] = (int32_t)(a << 8) >> 8;
        out[4 * i + 1] = (int32_t)(a >> 16 | b << 16) >> 8;
        out[4 * i + 2] = (int32_t)(b >> 8 | c << 24) >> 8;
        out[4 * i + 3] = (int32_t)c >> 8;
    }
    for (Index i = 4 * fours; i < count; i++)
        out[i] = bytes[3 * i] + bytes[3 * i + 1] * 0x100 + (int8_t)bytes[3 * i + 2] * 0x10000;
}

/* Arrays as arguments. */

typedef struct {
    Py_buffer views[5];
    int count;
} Arrays;

static void release(Arrays *arrays)
{
    while (arrays->count)
        PyBuffer_Release(&arrays->views[--arrays->count]);
}

static void *refuse(Arrays *arrays)
{
    release(arrays);
    if (!PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError, "an array has the wrong type or shape");
    return NULL;
}

/* Borrow an array with no gaps along its last axis, and of one of the native `types`, as `struct`
 * spells them. NULL for anything else.
 */
static Py_buffer *borrow(Arrays *arrays, PyObject *array, int axes, const char *types, int flags)
{
    Py_buffer *view = &arrays->views[arrays->count];
    if (PyErr_Occurred() || PyObject_GetBuffer(array, view, flags))
        return NULL;
    arrays->count++;
    if (view->ndim != axes || strlen(view->format) != 1 || !strchr(types, view->format[0]))
        return NULL;
    return view->strides[axes - 1] == view->itemsize || view->shape[axes - 1] < 2 ? view : NULL;
}

#define READ PyBUF_RECORDS_RO
#define WRITE PyBUF_RECORDS
#define INT32 (sizeof(long) == 4 ? "il" : "i")
#define INTEGERS (sizeof(long) == 4 ? "hil" : "hi")
#define SAMPLES (sizeof(long) == 4 ? "hilf" : "hif")

static const Loops *loops_for(const Py_buffer *samples)
{
    char type = samples->format[0];
    return type == 'h' ? &loops_int16 : type == 'f' ? &loops_float32 : &loops_int32;
}

/* The address of an item along the first two axes. */
static void *at(const Py_buffer *array, Index i, Index j)
{
    return (char *)array->buf + i * array->strides[0] + j * array->strides[1];
}

static int has_shape(const Py_buffer *array, const Index *outer, Index last)
{
    return array->shape[0] == outer[0] && array->shape[1] == outer[1] && array->shape[2] == last;
}

/* The module's functions. */

static PyObject *measure_rows(PyObject *module, PyObject *arguments)
{
    PyObject *a, *b, *c, *d, *e;
    Index size;
    Arrays arrays = {0};
    if (!PyArg_ParseTuple(arguments, "OOOnOO", &a, &b, &c, &size, &d, &e))
        return NULL;
    Py_buffer *samples = borrow(&arrays, a, 2, SAMPLES, READ);
    Py_buffer *watched = borrow(&arrays, b, 1, "?", READ);
    Py_buffer *levels = borrow(&arrays, c, 2, "d", READ);
    Py_buffer *sums = d == Py_None ? NULL : borrow(&arrays, d, 3, "d", WRITE | PyBUF_C_CONTIGUOUS);
    Py_buffer *trace = e == Py_None ? NULL : borrow(&arrays, e, 1, INTEGERS, WRITE);
    if (!samples || !watched || !levels || size < 1 || size > LONGEST_CELL)
        return refuse(&arrays);
    Index rows = samples->shape[0], width = samples->shape[1];
    const Index cells[] = {rows, DIVIDED_UP(width, size)};
    const Loops *loops = loops_for(samples);
    int sums_fit = sums ? has_shape(sums, cells, sizeof(Cell) / sizeof(double)) : d == Py_None;
    int trace_fits = trace ? loops_for(trace) == loops && trace->shape[0] == width : e == Py_None;
    int rows_fit = watched->shape[0] == rows && levels->shape[0] == rows && levels->shape[1] == 3;
    if (!sums_fit || !trace_fits || !rows_fit || PyArray_ImportNumPyAPI() < 0)
        return refuse(&arrays);

    Room room;
    List found = {0};
    prepare(&room);
    Py_BEGIN_ALLOW_THREADS
    for (Index i = 0; i < rows; i++) {
        const void *row = at(samples, i, 0);
        if (sums)
            sum_cells(loops, row, width, size, &room, at(sums, i, 0));
        if (!((const char *)watched->buf)[i])
            continue;
        loops->find_runs(row, width, *(const Levels *)at(levels, i, 0), i * width, &found);
        if (trace)
            loops->add_row(row, width, trace->buf);
    }
    Py_END_ALLOW_THREADS
    release(&arrays);
    return into_bytes(&found);
}

static PyObject *find_mirrors(PyObject *module, PyObject *arguments)
{
    PyObject *a, *b;
    double most, ratio;
    Arrays arrays = {0};
    if (!PyArg_ParseTuple(arguments, "OOdd", &a, &b, &most, &ratio))
        return NULL;
    Py_buffer *samples = borrow(&arrays, a, 2, SAMPLES, READ);
    Py_buffer *zeros = borrow(&arrays, b, 1, "d", READ);
    if (!samples || !zeros || zeros->shape[0] != samples->shape[0] || zeros->shape[0] > UINT8_MAX)
        return refuse(&arrays);

    Index rows = samples->shape[0], width = samples->shape[1];
    const Loops *loops = loops_for(samples);
    const double *zero = zeros->buf;
    uint8_t *crossings = calloc((size_t)width + 1, 1);
    List found = {.failed = !crossings};
    Py_BEGIN_ALLOW_THREADS
    for (Index row = 0; crossings && row < rows; row++)
        loops->count_crossings(at(samples, row, 0), width, zero[row], crossings);
    for (Index i = 1; crossings && i < width; i++) {
        if (crossings[i - 1] <= most)
            continue;
        double jump = 0, misfit = 0;
        for (Index row = 0; row < rows; row++) {
            double before = loops->value_at(at(samples, row, 0), i - 1) - zero[row];
            double after = loops->value_at(at(samples, row, 0), i) - zero[row];
            jump += (after - before) * (after - before);
            misfit += (after + before) * (after + before);
        }
        if (jump > ratio * misfit)
            append(&found, i);
    }
    Py_END_ALLOW_THREADS
    free(crossings);
    release(&arrays);
    return into_bytes(&found);
}

static PyObject *widen_24_bits(PyObject *module, PyObject *arguments)
{
    PyObject *a, *b;
    Arrays arrays = {0};
    if (!PyArg_ParseTuple(arguments, "OO", &a, &b))
        return NULL;
    Py_buffer *bytes = borrow(&arrays, a, 3, "B", READ);
    Py_buffer *out = borrow(&arrays, b, 3, INT32, WRITE);
    if (!bytes || !out)
        return refuse(&arrays);
    const Index *shape = out->shape, count = shape[2];
    if (!has_shape(out, shape, count) || !has_shape(bytes, shape, 3 * count))
        return refuse(&arrays);

    Py_BEGIN_ALLOW_THREADS
    for (Index i = 0; i < shape[0]; i++)
        for (Index j = 0; j < shape[1]; j++)
            widen(at(bytes, i, j), count, at(out, i, j));
    Py_END_ALLOW_THREADS
    release(&arrays);
    Py_RETURN_NONE;
}

static PyObject *source_checksum(PyObject *module, PyObject *nothing)
{
    return PyLong_FromUnsignedLong(SOURCE_CHECKSUM);
}

static PyMethodDef functions[] = {
    {"measure_rows", measure_rows, METH_VARARGS, NULL},
    {"find_mirrors", find_mirrors, METH_VARARGS, NULL},
    {"widen_24_bits", widen_24_bits, METH_VARARGS, NULL},
    {"source_checksum", source_checksum, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernels", NULL, 0, functions};

PyMODINIT_FUNC PyInit__kernels(void)
{
    return PyModuleDef_Init(&definition);
}
