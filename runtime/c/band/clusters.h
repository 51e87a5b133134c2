/* Online clustering of patterns. The cluster that was last added to comes first. */
#ifndef CS_CLUSTERS_H
#define CS_CLUSTERS_H

#include "patterns.h"

typedef CS_NAME(clusters) cs_clusters;

/* A pattern that was seen once may be a transition, and counts half. */
CS_INLINE float cs_weight(const cs_clusters *clusters, int k) {
    return clusters->counts[k] > 1 ? 1.0f : 0.5f;
}

/* Returns the slot for a new cluster: a free one, or else the oldest, preferably one seen once. */
static int cs_find_slot(cs_clusters *clusters) {
    if (clusters->count < CS_MAX_CLUSTERS) return clusters->count++;
    CS_ROLLED for (int k = CS_MAX_CLUSTERS - 1; k >= CS_PROTECTED_CLUSTERS; k--)
        if (clusters->counts[k] == 1) return k;
    return CS_MAX_CLUSTERS - 1;
}

static void cs_add_to_clusters(cs_clusters *clusters, const float *pattern) {
    float nearest = CS_MERGE_DISTANCE;
    int slot = -1, count = 1;
    CS_ROLLED for (int k = 0; k < clusters->count; k++) {
        const float distance = cs_weigh(cs_subtract(clusters->means[k], pattern), CS_LEVEL_WEIGHT);
        if (distance < nearest) nearest = distance, slot = k;
    }
    if (slot < 0)
        slot = cs_find_slot(clusters);
    else
        count = clusters->counts[slot] + (clusters->counts[slot] < CS_MAX_COUNT);
    CS_EACH_ELECTRODE(e) {
        const float mean = count > 1 ? clusters->means[slot][e] : pattern[e];
        CS_ROLLED for (int k = slot; k > 0; k--) clusters->means[k][e] = clusters->means[k - 1][e];
        clusters->means[0][e] = mean + (pattern[e] - mean) / (float)count;
    }
    CS_ROLLED for (int k = slot; k > 0; k--) clusters->counts[k] = clusters->counts[k - 1];
    clusters->counts[0] = count;
}

/* Returns the clusters' mean distance from their mean, both without weights. */
static float cs_measure_spread(const cs_clusters *clusters) {
    const float share = 1.0f / (float)clusters->count;
    cs_pattern centre = {0.0f};
    float spread = 0.0f;
    CS_ROLLED for (int k = 0; k < clusters->count; k++)
        CS_EACH_ELECTRODE(e) centre[e] += share * clusters->means[k][e];
    CS_ROLLED for (int k = 0; k < clusters->count; k++)
        spread += share * cs_weigh(cs_subtract(clusters->means[k], centre), CS_LEVEL_WEIGHT);
    return spread;
}

#endif
