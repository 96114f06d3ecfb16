/* The sums of loops.h over the rows that two variables share.
 *
 * A sum is rounded alike whether it is taken alone or in a block, so no fusing of a product with
 * an addition is left to the compiler.
 */

#define DOT_DEPTH 512 /* four rows of so many samples stay in the L1 cache */

INLINE Doubles multiply_add(Doubles x, Doubles y, Doubles sum)
{
#if VECTOR_BYTES == 64
    return _mm512_fmadd_pd(x, y, sum);
#elif VECTOR_BYTES == 32
    return _mm256_fmadd_pd(x, y, sum);
#elif defined(IS_NEON) /* in assembly, because GCC 12 copies the sums around the intrinsic */
    __asm__("fmla %0.2d, %1.2d, %2.2d" : "+w"(sum) : "w"(x), "w"(y));
    return sum;
#elif defined(__FP_FAST_FMA) || defined(__aarch64__)
    return (Doubles){__builtin_fma(x[0], y[0], sum[0]), __builtin_fma(x[1], y[1], sum[1])};
#else
    return x * y + sum;
#endif
}

/* Of height x width products, those within n_rows x n_cols are added to c. */
INLINE void add_dots(int height, int width, double *c, ptrdiff_t c_stride, const double *a,
                     ptrdiff_t n_rows, const double *b, ptrdiff_t n_cols, ptrdiff_t stride,
                     ptrdiff_t depth)
{
    const double *down[4], *across[3];
    Doubles sums[4][3];
    UNROLLED for (int i = 0; i < height; i++)
        UNROLLED for (int j = 0; j < width; j++) {
            down[i] = a + LESSER(i, n_rows - 1) * stride;
            across[j] = b + LESSER(j, n_cols - 1) * stride;
            sums[i][j] = (Doubles){0};
        }
    for (ptrdiff_t t = 0; t < depth; t += DOUBLE_LANES)
        UNROLLED for (int i = 0; i < height; i++)
            UNROLLED for (int j = 0; j < width; j++)
                sums[i][j] =
                    multiply_add(AT(Doubles, down[i] + t), AT(Doubles, across[j] + t), sums[i][j]);
    UNROLLED for (int i = 0; i < height; i++)
        UNROLLED for (int j = 0; j < width; j++)
            if (i < n_rows && j < n_cols)
                c[i * c_stride + j] += sum_of_lanes(sums[i][j]);
}

LOOP void row_products(double *c, const double *a, ptrdiff_t n_rows, const double *b,
                       ptrdiff_t n_cols, ptrdiff_t n)
{
    memset(c, 0, n_rows * n_cols * sizeof(double));
    for (ptrdiff_t t = 0; t < n; t += DOT_DEPTH) {
        ptrdiff_t depth = LESSER(DOT_DEPTH, n - t);
        if (n_rows * n_cols == 1)
            add_dots(1, 1, c, 1, a + t, 1, b + t, 1, n, depth);
        else
            for (ptrdiff_t i = 0; i < n_rows; i += 4)
                for (ptrdiff_t j = 0; j < n_cols; j += 3)
                    add_dots(4, 3, c + i * n_cols + j, n_cols, a + i * n + t, n_rows - i,
                             b + j * n + t, n_cols - j, n, depth);
    }
}

LOOP void listed_moments(const double *x, int is_strip, const int *rows, ptrdiff_t count,
                         double *sums, double *squares)
{
    enum { WIDTH = STRIP_WIDTH / DOUBLE_LANES };
    Doubles first[WIDTH] = {{0}}, second[WIDTH] = {{0}};
    if (!is_strip) {
        for (ptrdiff_t t = 0; t < count; t++) {
            Doubles value = x[rows[t]] - (Doubles){0};
            first[0] += value, second[0] = multiply_add(value, value, second[0]);
        }
        *sums = first[0][0], *squares = second[0][0];
        return;
    }
    for (ptrdiff_t t = 0; t < count; t++)
        UNROLLED for (int v = 0; v < WIDTH; v++) {
            Doubles value = AT(Doubles, x + (ptrdiff_t)rows[t] * STRIP_WIDTH + v * DOUBLE_LANES);
            first[v] += value, second[v] = multiply_add(value, value, second[v]);
        }
    UNROLLED for (int v = 0; v < WIDTH; v++) {
        AT(Doubles, sums + v * DOUBLE_LANES) = first[v];
        AT(Doubles, squares + v * DOUBLE_LANES) = second[v];
    }
}

LOOP void count_common_bits(const uint64_t *x, const uint64_t *y, ptrdiff_t n_others,
                            ptrdiff_t n_words, int *counts)
{
    for (ptrdiff_t j = 0; j < n_others; j++, y += n_words) {
        int count = 0;
        for (ptrdiff_t k = 0; k < n_words; k++)
            count += __builtin_popcountll(x[k] & y[k]);
        counts[j] = count;
    }
}

LOOP void shared_moments(const double *x, const double *y, ptrdiff_t n, double x_origin,
                         double y_origin, double *out)
{
    Doubles sums[5] = {{0}};
    for (ptrdiff_t t = 0; t < n; t += DOUBLE_LANES) {
        Doubles a = AT(Doubles, x + t) - x_origin, b = AT(Doubles, y + t) - y_origin;
        Longs both = (a == a) & (b == b);
        a = (Doubles)((Longs)a & both), b = (Doubles)((Longs)b & both);
        sums[0] += a, sums[1] += b;
        sums[2] = multiply_add(a, a, sums[2]), sums[3] = multiply_add(b, b, sums[3]);
        sums[4] = multiply_add(a, b, sums[4]);
    }
    UNROLLED for (int k = 0; k < 5; k++)
        out[k] = sum_of_lanes(sums[k]);
}
