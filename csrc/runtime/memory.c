/* Allocation. Every block is on a list of its runtime, so no way out of a call can leak. */
#define _DEFAULT_SOURCE
#define _DARWIN_C_SOURCE
#include "runtime/runtime.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define CACHE_LINE 64
#define PAGE 4096
#define HUGE_BLOCK ((size_t)4 << 20)
#define MOST_SPARE ((size_t)16 << 20) /* bytes that a workspace holds on to */

/* Stands directly before the data. */
struct pdx_block {
    pdx_block *newer, *older;
    void *allocation;
    size_t bytes;
    int64_t serial;
    int size_class; /* -1 unless a workspace can use it again */
};

static pdx_block *block_of(void *data) { return (pdx_block *)data - 1; }

/* Faulting a large block in 4 KiB at a time costs more than a pass over it. */
static void prefer_huge_pages(char *data, size_t bytes) {
#ifdef MADV_HUGEPAGE
    const size_t skip = (size_t)(-(uintptr_t)data % PAGE);
    if (bytes >= HUGE_BLOCK) madvise(data + skip, (bytes - skip) / PAGE * PAGE, MADV_HUGEPAGE);
#else
    (void)data, (void)bytes;
#endif
}

static size_t class_bytes(int size_class) { return (size_t)CACHE_LINE << size_class; }

static int size_class_of(size_t bytes) {
    if (bytes > class_bytes(PDX_SIZE_CLASSES - 1)) return -1;
    return bytes <= CACHE_LINE ? 0 : 64 - __builtin_clzll((bytes - 1) / CACHE_LINE);
}

static pdx_block *new_block(pdx_runtime *rt, int64_t count, size_t size) {
    const double wanted = (double)count * (double)size;
    const bool possible = count >= 0 && wanted < (double)(SIZE_MAX / 4);
    const size_t bytes = (size_t)count * size;
    const int size_class = possible && rt->workspace ? size_class_of(bytes) : -1;
    pdx_block *block = size_class < 0 ? NULL : rt->workspace->spare[size_class];
    if (block) {
        rt->workspace->spare[size_class] = block->older;
        rt->workspace->bytes -= class_bytes(size_class);
    } else {
        const size_t room = size_class < 0 ? bytes : class_bytes(size_class);
        char *allocation = possible ? malloc(room + sizeof(pdx_block) + CACHE_LINE) : NULL;
        if (!allocation) pdx_fail(rt, PDX_ERROR_MEMORY, "could not allocate %.1f MB", wanted / 1e6);
        char *data = allocation + sizeof(pdx_block);
        data += -(uintptr_t)data % CACHE_LINE;
        prefer_huge_pages(data, bytes);
        block = block_of(data);
        block->allocation = allocation;
        block->size_class = size_class;
    }
    block->bytes = bytes;
    return block;
}

static void retire_block(pdx_workspace *workspace, pdx_block *block) {
    if (!workspace || block->size_class < 0 || workspace->bytes > MOST_SPARE) {
        free(block->allocation);
        return;
    }
    block->older = workspace->spare[block->size_class];
    workspace->spare[block->size_class] = block;
    workspace->bytes += class_bytes(block->size_class);
}

static void link_block(pdx_block **list, pdx_block *block, pdx_block *newer, pdx_block *older) {
    block->newer = newer;
    block->older = older;
    if (older) older->newer = block;
    *(newer ? &newer->older : list) = block;
}

static void unlink_block(pdx_block **list, pdx_block *block) {
    if (block->older) block->older->newer = block->newer;
    *(block->newer ? &block->newer->older : list) = block->older;
}

void *pdx_alloc(pdx_runtime *rt, int64_t count, size_t size) {
    pdx_block *block = new_block(rt, count, size);
    block->serial = rt->serial++;
    link_block(&rt->scratch, block, NULL, rt->scratch);
    return block + 1;
}

void *pdx_alloc_zero(pdx_runtime *rt, int64_t count, size_t size) {
    return memset(pdx_alloc(rt, count, size), 0, (size_t)count * size);
}

void *pdx_alloc_copy(pdx_runtime *rt, const void *source, int64_t count, size_t size) {
    void *data = pdx_alloc(rt, count, size);
    return count ? memcpy(data, source, (size_t)count * size) : data;
}

double *pdx_alloc_filled(pdx_runtime *rt, int64_t count, double value) {
    double *data = PDX_NEW(rt, double, count);
    for (int64_t k = 0; k < count; k++) data[k] = value;
    return data;
}

void *pdx_resize(pdx_runtime *rt, void *data, int64_t count, size_t size) {
    pdx_block *old = block_of(data), *block = new_block(rt, count, size);
    memcpy(block + 1, data, PDX_MIN(old->bytes, block->bytes));
    block->serial = old->serial;
    link_block(&rt->scratch, block, old->newer, old->older);
    retire_block(rt->workspace, old);
    return block + 1;
}

void pdx_free(pdx_runtime *rt, void *data) {
    if (!data) return;
    unlink_block(&rt->scratch, block_of(data));
    retire_block(rt->workspace, block_of(data));
}

int64_t pdx_mark(const pdx_runtime *rt) { return rt->serial; }

void pdx_release(pdx_runtime *rt, int64_t mark) {
    while (rt->scratch && rt->scratch->serial >= mark) pdx_free(rt, rt->scratch + 1);
}

void pdx_release_but(pdx_runtime *rt, int64_t mark, void *data) {
    unlink_block(&rt->scratch, block_of(data));
    pdx_release(rt, mark);
    link_block(&rt->scratch, block_of(data), NULL, rt->scratch);
}

void *pdx_outlast(pdx_runtime *rt, void *data) {
    if (!data) return NULL;
    pdx_block *block = block_of(data);
    unlink_block(&rt->scratch, block);
    pdx_block *newer = NULL, *older = rt->scratch;
    for (; older && older->serial >= 0; older = older->older) newer = older;
    block->serial = -1;
    link_block(&rt->scratch, block, newer, older);
    return data;
}

void *pdx_keep(pdx_runtime *rt, void *data) {
    if (!data) return NULL;
    unlink_block(&rt->scratch, block_of(data));
    link_block(&rt->kept, block_of(data), NULL, rt->kept);
    return data;
}

void pdx_free_blocks(pdx_workspace *workspace, void *blocks) {
    for (pdx_block *block = blocks, *older; block; block = older) {
        older = block->older;
        retire_block(workspace, block);
    }
}

void pdx_empty_workspace(pdx_workspace *workspace) {
    for (int k = 0; workspace->bytes && k < PDX_SIZE_CLASSES; k++)
        pdx_free_blocks(NULL, workspace->spare[k]);
    memset(workspace, 0, sizeof *workspace);
}

pdx_workspace *pdx_new_workspace(void) { return calloc(1, sizeof(pdx_workspace)); }

void pdx_free_workspace(pdx_workspace *workspace) {
    if (workspace) pdx_empty_workspace(workspace);
    free(workspace);
}
