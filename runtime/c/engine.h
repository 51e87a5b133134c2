/* Runs one window on the chosen path, which is the set of kernels for one instruction set. Include
   it once, after `CS_FORWARD` has been defined. */

typedef void cs_forward(const float *window, unsigned char *memory, unsigned char *history,
                        int resume);

#define CS_ENTRY(path, target) {#path, cs_forward_##path},
static const struct {
    const char *name;
    cs_forward *forward;
} cs_paths[] = {CS_PATHS(CS_ENTRY)};

void CS_NAME(init)(CS_NAME(arena) *arena) { arena->path = cs_best_path(); }

const char *CS_NAME(path)(const CS_NAME(arena) *arena) { return cs_paths[arena->path].name; }

int CS_NAME(use_path)(CS_NAME(arena) *arena, const char *name) {
    for (int path = cs_best_path(); path >= 0; path--) {
        const char *own = cs_paths[path].name, *given = name;
        while (*own && *own == *given) own++, given++;
        if (*own == *given) {
            arena->path = path;
            return 1;
        }
    }
    return 0;
}

/* Returns the probabilities, which like the embedding point into the arena. Unless it is NULL,
   `history` receives the rows that the window one hop later shares with this one. With `resume`, it
   holds those of the window one hop earlier, and only the new rows are computed.

   An event detector may share rows with a window several hops earlier, so its `resume` counts from
   1 to CS_PHASES. CS_CONSTANT_WINDOW fills its history from a window whose frames are all equal. */
static const float *cs_infer(CS_NAME(arena) *arena, const float *window, unsigned char *history,
                             int resume, const float **embedding) {
    unsigned char *memory = (unsigned char *)arena->memory;
    memory += (0 - (uintptr_t)memory) % 64;
    cs_paths[arena->path].forward(window, memory, history, resume);
    *embedding = (const float *)(void *)(memory + CS_EMBEDDING_OFFSET);
    return (const float *)(void *)(memory + CS_PROBABILITIES_OFFSET);
}

void CS_NAME(run)(CS_NAME(arena) *arena, const float *window, float *CS_RESTRICT probabilities,
                  float *CS_RESTRICT embedding) {
    const float *features, *found = cs_infer(arena, window, NULL, 0, &features);
    for (int i = 0; i < CS_CLASSES; i++) probabilities[i] = found[i];
    if (embedding)
        for (int i = 0; i < CS_EMBEDDING; i++) embedding[i] = features[i];
}
