/* The float64 loops of loops.h. */

INLINE double sum_of_lanes(Doubles x)
{
#if VECTOR_BYTES == 64
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
#elif VECTOR_BYTES == 32
    return (x[0] + x[2]) + (x[1] + x[3]);
#else
    return x[0] + x[1];
#endif
}

LOOP double dot(const double *x, const double *y, ptrdiff_t n)
{
    Doubles sums[4] = {{0}};
    ptrdiff_t k = 0;
    for (; k + 4 * DOUBLE_LANES <= n; k += 4 * DOUBLE_LANES)
        for (int v = 0; v < 4; v++)
            sums[v] += AT(Doubles, x + k + v * DOUBLE_LANES)
                       * AT(Doubles, y + k + v * DOUBLE_LANES);
    for (; k + DOUBLE_LANES <= n; k += DOUBLE_LANES)
        sums[0] += AT(Doubles, x + k) * AT(Doubles, y + k);
    double sum = sum_of_lanes((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; k < n; k++)
        sum += x[k] * y[k];
    return sum;
}

LOOP void add_scaled(double *y, double factor, const double *x, ptrdiff_t n)
{
    ptrdiff_t k = 0;
    for (; k + DOUBLE_LANES <= n; k += DOUBLE_LANES)
        AT(Doubles, y + k) += factor * AT(Doubles, x + k);
    for (; k < n; k++)
        y[k] += factor * x[k];
}

#if defined(__clang__)
#define SHUFFLE __builtin_shufflevector
#else
#define SHUFFLE(x, y, ...) __builtin_shuffle(x, y, (Longs){__VA_ARGS__})
#endif
#if DOUBLE_LANES == 8
#define EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14
#define ODD_LANES 1, 3, 5, 7, 9, 11, 13, 15
#elif DOUBLE_LANES == 4
#define EVEN_LANES 0, 2, 4, 6
#define ODD_LANES 1, 3, 5, 7
#else
#define EVEN_LANES 0, 2
#define ODD_LANES 1, 3
#endif
#define EACH_LANE(lane) _Pragma("GCC unroll 8") for (int lane = 0; lane < DOUBLE_LANES; lane++)

INLINE Longs lane_numbers(void)
{
    Longs numbers;
    EACH_LANE(lane) numbers[lane] = lane;
    return numbers;
}

/* Lane r is the sum of the lanes of vectors[r], which are overwritten. */
INLINE Doubles sum_each(Doubles *vectors)
{
#pragma GCC unroll 3
    for (int count = DOUBLE_LANES / 2; count; count /= 2)
        EACH_LANE(r) if (r < count && r < DOUBLE_LANES / 2)
            vectors[r] = SHUFFLE(vectors[2 * r], vectors[2 * r + 1], EVEN_LANES)
                         + SHUFFLE(vectors[2 * r], vectors[2 * r + 1], ODD_LANES);
    return vectors[0];
}

/* The square at (top, left), less the products of the rows above; zero in rows and columns >= n. */
INLINE void reduce_square(Doubles *square, const double *u, ptrdiff_t stride, ptrdiff_t n,
                          ptrdiff_t top, ptrdiff_t left)
{
    Longs inside = lane_numbers() + left < n;
    EACH_LANE(r) {
        square[r] = (Doubles){0};
        if (top + r < n)
            square[r] = (Doubles)(inside & AT(Longs, u + (top + r) * stride + left));
    }
    for (const double *above = u; above < u + top * stride; above += stride)
        EACH_LANE(r) square[r] -= above[top + r] * AT(Doubles, above + left);
}

/* By squares that are held in registers. */
LOOP ptrdiff_t cholesky(double *u, ptrdiff_t stride, ptrdiff_t n, double *inverse_diagonal,
                        double least)
{
    ptrdiff_t end = (n + FACTOR_ALIGN - 1) & -FACTOR_ALIGN;
    Doubles square[DOUBLE_LANES];
    for (ptrdiff_t top = 0; top < n; top += DOUBLE_LANES) {
        double *rows = u + top * stride;
        reduce_square(square, u, stride, n, top, top);
        EACH_LANE(r) {
            if (top + r == n)
                break;
            double pivot = square[r][r], reciprocal = 1 / pivot;
            if (!(pivot > least))
                return top + r;
            Doubles row = (Doubles)((lane_numbers() > r) & (Longs)square[r]);
            EACH_LANE(s) if (s > r) square[s] -= reciprocal * (row[s] * row);
            inverse_diagonal[top + r] = sqrt(reciprocal);
            for (ptrdiff_t j = top & -FACTOR_ALIGN; j < top; j += DOUBLE_LANES)
                AT(Doubles, rows + r * stride + j) = (Doubles){0};
            AT(Doubles, rows + r * stride + top) = inverse_diagonal[top + r] * row;
        }
        for (ptrdiff_t left = top + DOUBLE_LANES; left < end; left += DOUBLE_LANES) {
            reduce_square(square, u, stride, n, top, left);
            EACH_LANE(r) {
                if (top + r == n)
                    break;
                Doubles row = inverse_diagonal[top + r] * square[r];
                EACH_LANE(s) if (s > r) square[s] -= rows[r * stride + top + s] * row;
                AT(Doubles, rows + r * stride + left) = row;
            }
        }
    }
    return n;
}

LOOP void solve_forward(const double *u, ptrdiff_t stride, ptrdiff_t n,
                        const double *inverse_diagonal, double *x)
{
    for (ptrdiff_t top = 0; top < n; top += DOUBLE_LANES) {
        const double *columns = u + top;
        Doubles sums[4] = {AT(Doubles, x + top)};
        for (ptrdiff_t k = 0; k < top; k += DOUBLE_LANES)
            EACH_LANE(r) sums[r % 4] -= x[k + r] * AT(Doubles, columns + (k + r) * stride);
        Doubles rest = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        EACH_LANE(r) {
            if (top + r == n)
                break;
            double scale = inverse_diagonal[top + r];
            rest -= rest[r] * (scale * AT(Doubles, columns + (top + r) * stride));
        }
        Doubles scales = (Doubles)((lane_numbers() + top < n) & AT(Longs, inverse_diagonal + top));
        AT(Doubles, x + top) = scales * rest;
    }
}

/* By groups of rows: vectors for what lies right of a group, scalars within it. */
LOOP void solve_backward(const double *u, ptrdiff_t stride, ptrdiff_t n,
                         const double *inverse_diagonal, double *x)
{
    ptrdiff_t top = n & -DOUBLE_LANES;
    for (ptrdiff_t k = n - 1; k >= top; k--) {
        double solved = x[k] *= inverse_diagonal[k];
        for (ptrdiff_t i = top; i < k; i++)
            x[i] -= u[i * stride + k] * solved;
    }
    while ((top -= DOUBLE_LANES) >= 0) {
        const double *rows = u + top * stride;
        Doubles sums[DOUBLE_LANES] = {{0}};
        double rest[DOUBLE_LANES];
        for (ptrdiff_t j = (n - 1) & -DOUBLE_LANES; j > top; j -= DOUBLE_LANES)
            EACH_LANE(r) sums[r] += AT(Doubles, rows + r * stride + j) * AT(Doubles, x + j);
        AT(Doubles, rest) = AT(Doubles, x + top) - sum_each(sums);
        EACH_LANE(back) {
            int r = DOUBLE_LANES - 1 - back;
            double solved = x[top + r] = rest[r] * inverse_diagonal[top + r];
            EACH_LANE(s) if (s < r) rest[s] -= rows[s * stride + top + r] * solved;
        }
    }
}

LOOP void delete_variable(double *u, ptrdiff_t stride, ptrdiff_t n, double *inverse_diagonal,
                          ptrdiff_t gone, double *z, double *spare)
{
    ptrdiff_t end = (n + FACTOR_ALIGN - 1) & -FACTOR_ALIGN, first = gone & -DOUBLE_LANES;
    double spare_z = z[gone];
    n--;
    for (ptrdiff_t i = 0; i <= gone; i++)
        for (ptrdiff_t j = first; j < end; j += DOUBLE_LANES) {
            const double *from = u + i * stride + j;
            Longs stays = lane_numbers() + j < gone, inside = lane_numbers() + j < n;
            AT(Longs, (i < gone ? u + i * stride : spare) + j) =
                (stays & AT(Longs, from)) | (~stays & inside & AT(Longs, from + 1));
        }
    for (ptrdiff_t i = gone; i < n; i++) {
        double *row = u + i * stride, diagonal = 1 / inverse_diagonal[i + 1];
        double scale = inverse_diagonal[i] = 1 / sqrt(diagonal * diagonal + spare[i] * spare[i]);
        double cosine = diagonal * scale, sine = spare[i] * scale;
        for (ptrdiff_t j = i & -DOUBLE_LANES; j < end; j += DOUBLE_LANES) {
            Longs kept = (lane_numbers() + j > i) & (lane_numbers() + j < n);
            Doubles old = (Doubles)(kept & AT(Longs, row + stride + j + 1));
            Doubles extra = (Doubles)(kept & AT(Longs, spare + j));
            AT(Doubles, row + j) = cosine * old + sine * extra;
            AT(Doubles, spare + j) = cosine * extra - sine * old;
        }
        z[i] = cosine * z[i + 1] + sine * spare_z;
        spare_z = cosine * spare_z - sine * z[i + 1];
    }
}

LOOP void rank_update(double *c, ptrdiff_t c_stride, ptrdiff_t first, ptrdiff_t last,
                      const double *const *a, const double *b, ptrdiff_t b_stride, ptrdiff_t depth)
{
    enum { ROWS = 4, WIDTH = VECTOR_REGISTERS / 8 };
    for (ptrdiff_t i = first; i < last; i += ROWS)
        for (ptrdiff_t j = 0; j < PANEL_WIDTH; j += WIDTH * DOUBLE_LANES) {
            Doubles sums[ROWS][WIDTH] = {{{0}}};
            for (int r = 0; r < ROWS; r++)
                for (int v = 0; v < WIDTH; v++)
                    __builtin_prefetch(c + (i + r) * c_stride + j + v * DOUBLE_LANES, 1);
            for (ptrdiff_t t = 0; t < depth; t++)
                for (int r = 0; r < ROWS; r++)
                    for (int v = 0; v < WIDTH; v++)
                        sums[r][v] += a[t][i + r]
                                      * AT(Doubles, b + t * b_stride + j + v * DOUBLE_LANES);
            for (int r = 0; r < ROWS; r++)
                for (int v = 0; v < WIDTH; v++)
                    AT(Doubles, c + (i + r) * c_stride + j + v * DOUBLE_LANES) -= sums[r][v];
        }
}
