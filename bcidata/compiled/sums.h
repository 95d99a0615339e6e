/* The sums of a row's cells, for any type of sample. `module.c` includes this after `loops.h`. */

typedef struct {
    PyArray_DotFunc *dot; /* NumPy's, so that the sums round exactly as those of `vecdot` */
    float values[LONGEST_CELL + 2 * ALIGNMENT], ones[LONGEST_PIECE + ALIGNMENT];
} Room;

static void prepare(Room *room)
{
    PyArray_Descr *single = PyArray_DescrFromType(NPY_FLOAT);
    room->dot = PyDataType_GetArrFuncs(single)->dotfunc;
    Py_DECREF(single);
    for (Index i = 0; i < LONGEST_PIECE + ALIGNMENT; i++)
        room->ones[i] = 1;
}

static float *aligned(float *values)
{
    return values + -(uintptr_t)values % ALIGNMENT / sizeof(float);
}

static float dot(const Room *room, float *a, float *b, Index count)
{
    float product;
    room->dot(a, sizeof(float), b, sizeof(float), &product, count, NULL);
    return product;
}

/* Add the sums of the `count` values in `room` to those of `cell`. The memory has nothing to do
 * meanwhile, so it fetches the samples that come `next`, which have `bytes` each.
 */
static void add_sums(Room *room, Index count, Cell *cell, const char *next, Index bytes)
{
    float *values = aligned(room->values);
    Index line = ALIGNMENT / sizeof(float), pieces = DIVIDED_UP(count, LONGEST_PIECE);
    Index piece = DIVIDED_UP(count, pieces * line) * line;
    memset(values + count, 0, (size_t)(pieces * piece - count + 1) * sizeof(float));
    for (Index start = 0; start < count; start += piece) {
        float *x = values + start;
        for (Index i = start * bytes; i < (start + piece) * bytes; i += ALIGNMENT)
            PREFETCH((const void *)((uintptr_t)next + i)); /* any address is harmless */
        if (bytes > 2) /* else `centre_cell` has taken it */
            cell->total += dot(room, x, aligned(room->ones), piece);
        cell->squares += dot(room, x, x, piece);
        cell->neighbours += dot(room, x, x + 1, piece);
    }
}

static int is_distant(Cell cell)
{
    return MAX(cell.low, -cell.high) > cell.high - cell.low;
}

/* A cell far from zero is centred on its first sample. Most lie as the one before them does, so
 * taking that for granted spares a pass for the range.
 */
static void sum_cells(
    const Loops *loops, const char *row, Index width, Index size, Room *room, Cell *found)
{
    float *values = aligned(room->values);
    int distant = 0;
    for (Index start = 0; start < width; start += size, found++) {
        const char *cell = row + start * loops->bytes;
        Index count = MIN(size, width - start);
        float first = (float)loops->value_at(cell, 0);
        *found = loops->centre_cell(cell, count, distant ? first : 0, values);
        if (is_distant(*found) != distant) {
            distant = !distant;
            *found = loops->centre_cell(cell, count, distant ? first : 0, values);
        }
        add_sums(room, count, found, cell + count * loops->bytes, loops->bytes);
    }
}
