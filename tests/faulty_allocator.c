/* Preloaded by test_memory.py. It counts the blocks that glcf's kernels hold, which they all take
 * with posix_memalign, and makes a chosen one of those requests fail. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdatomic.h>
#include <stddef.h>
#include <string.h>

#define SLOTS 4096

void *__libc_memalign(size_t alignment, size_t size);
void __libc_free(void *block);

atomic_long requests, failing_request, held;
static _Atomic(void *) blocks[SLOTS];
static atomic_int slots_in_use;

static int exchange(void *old, void *new, int n_slots)
{
    for (int slot = 0; slot < n_slots; slot++) {
        void *expected = old;
        if (blocks[slot] == old && atomic_compare_exchange_strong(&blocks[slot], &expected, new))
            return slot;
    }
    return -1;
}

int posix_memalign(void **block, size_t alignment, size_t size)
{
    Dl_info caller;
    int is_ours = dladdr(__builtin_return_address(0), &caller)
                  && strstr(caller.dli_fname, "glcf/_kernels/");
    if (is_ours && ++requests == failing_request)
        return ENOMEM;
    if (!(*block = __libc_memalign(alignment, size)))
        return ENOMEM;
    if (is_ours) {
        int slot = exchange(NULL, *block, SLOTS);
        while (slots_in_use <= slot)
            slots_in_use++;
        held++;
        memset(*block, 0xff, size); /* NaN or -1, for whatever reads before it writes */
    }
    return 0;
}

void free(void *block)
{
    if (block && held && exchange(block, NULL, slots_in_use) >= 0)
        held--;
    __libc_free(block);
}
