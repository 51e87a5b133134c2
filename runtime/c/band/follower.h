/* Classifies windows by their amplitude patterns, while it follows the band. A block is a few
   consecutive windows, whose mean pattern is the unit of learning. */
#ifndef CS_FOLLOWER_H
#define CS_FOLLOWER_H

#include "alignment.h"
#include "contact.h"

static int32_t cs_count_windows(double seconds, double hop_s) {
    const int32_t count = (int32_t)(seconds / hop_s + 0.5);
    return count > 1 ? count : 1;
}

static void cs_start_following(cs_band *band, const CS_NAME(wearer) *wearer, double hop_s) {
    CS_EACH_CALIBRATED(c, wearer) CS_EACH_ELECTRODE(e)
        band->anchors[c][e] = band->prototypes[c][e] = wearer->patterns[c][e];
    cs_start_contact(&band->contact, wearer, cs_count_windows(CS_DEAD_AFTER_S, hop_s));
    band->block_size = cs_count_windows(CS_BLOCK_S, hop_s);
    band->pose = band->gain_steps = band->clusters.count = 0;
    band->block_windows = band->blocks_since_search = band->failed_searches = 0;
}

static void cs_adapt_prototype(cs_band *band, const CS_NAME(wearer) *wearer) {
    const float *pattern = band->block_mean;
    int best = -1;
    CS_EACH_CALIBRATED(c, wearer) /* At most one class can be this likely. */
        if (band->block_shares[c] / (float)band->block_size > CS_MIN_BLOCK_CONFIDENCE) best = c;
    if (best < 0) return;
    float *prototype = band->prototypes[best];
    const float *anchor = band->anchors[best];
    if (cs_weigh(cs_subtract(pattern, prototype), CS_SEARCH_LEVEL_WEIGHT) >= CS_FAR_DISTANCE)
        return;
    cs_pattern step;
    CS_EACH_ELECTRODE(e) step[e] = CS_ADAPTATION_RATE * (pattern[e] - prototype[e]);
    CS_EACH_CALIBRATED(c, wearer) CS_EACH_ELECTRODE(e)
        band->prototypes[c][e] += CS_RETURN_RATE * (band->anchors[c][e] - band->prototypes[c][e]);
    CS_EACH_ELECTRODE(e) prototype[e] += step[e];
    const float drift = cs_weigh(cs_subtract(prototype, anchor), CS_SEARCH_LEVEL_WEIGHT);
    if (drift <= CS_MAX_DRIFT) return;
    const float share = cs_sqrt(CS_MAX_DRIFT / drift);
    CS_EACH_ELECTRODE(e) prototype[e] = anchor[e] + share * (prototype[e] - anchor[e]);
}

/* Counts a search as failed if the latest clusters are still far from the anchors. */
static void cs_judge_fit(cs_band *band, const CS_NAME(wearer) *wearer) {
    const cs_clusters *clusters = &band->clusters;
    float misfit = 0.0f, latest_weight = 0.0f, weight = 0.0f;
    CS_ROLLED for (int k = 0; k < clusters->count; k++) {
        float cost = CS_MAX_COST;
        weight += cs_weight(clusters, k);
        if (k >= CS_MISFIT_CLUSTERS) continue;
        CS_EACH_CALIBRATED(c, wearer) {
            const cs_difference difference = cs_subtract(clusters->means[k], band->anchors[c]);
            cost = cs_lesser(cost, cs_weigh(difference, CS_SEARCH_LEVEL_WEIGHT));
        }
        misfit += cs_weight(clusters, k) * cost, latest_weight = weight;
    }
    const int lacks_gestures = weight < CS_MIN_WEIGHT_TO_GIVE_UP ||
                               cs_measure_spread(clusters) < CS_MIN_SPREAD_TO_GIVE_UP;
    const int32_t most = CS_GIVE_UP_SEARCHES - lacks_gestures;
    const int32_t failed = band->failed_searches < most ? band->failed_searches + 1 : most;
    band->failed_searches = misfit / latest_weight <= CS_MAX_MISFIT ? 0 : failed;
}

/* Adds a window to the block by Welford's update, and learns from a block that is complete. */
static void cs_add_to_block(cs_band *band, const CS_NAME(wearer) *wearer, const float *pattern,
                            const float *probabilities) {
    if (!band->block_windows) {
        band->block_scatter = 0.0f;
        CS_EACH_ELECTRODE(e) band->block_mean[e] = pattern[e];
        CS_EACH_CALIBRATED(c, wearer) band->block_shares[c] = 0.0f;
    }
    const float count = (float)++band->block_windows;
    CS_EACH_ELECTRODE(e) {
        const float step = pattern[e] - band->block_mean[e];
        band->block_mean[e] += step / count;
        band->block_scatter += step * (pattern[e] - band->block_mean[e]);
    }
    CS_EACH_CALIBRATED(c, wearer) band->block_shares[c] += probabilities[c];
    if (band->block_windows < band->block_size) return;
    band->block_windows = 0;
    if (band->block_scatter / (count * CS_CHANNELS) > CS_MAX_BLOCK_VARIANCE) return;
    cs_adapt_prototype(band, wearer);
    cs_add_to_clusters(&band->clusters, band->block_mean);
    band->blocks_since_search = (band->blocks_since_search + 1) % CS_BLOCKS_PER_SEARCH;
    if (band->blocks_since_search) return;
    cs_realign(band, wearer);
    cs_judge_fit(band, wearer);
}

/* Classifies one window, and then learns from it. It replaces the personalised network's
   `probabilities` and `familiar`, which count only while the band is as it was calibrated. */
static int cs_update_band(cs_band *band, const CS_NAME(wearer) *wearer, const float *pattern,
                          float *probabilities, int familiar) {
    unsigned char live[CS_CHANNELS];
    const int classes = wearer->classes, count = cs_update_contact(&band->contact, pattern, live);
    const int as_calibrated = count == CS_CHANNELS && !band->pose && !band->gain_steps;
    float logits[CS_MAX_CLASSES] = {0.0f}, nearest = 1e30f;
    if (!count) {
        CS_ROLLED for (int c = 0; c < classes; c++) probabilities[c] = 1.0f / (float)classes;
        return 0;
    }
    CS_ROLLED for (int c = 0; c < classes; c++) {
        float distance = as_calibrated ? CS_FAR_DISTANCE : 1e30f;
        if (wearer->windows[c] > 0)
            distance = cs_measure_live_distance(pattern, band->prototypes[c], live);
        nearest = cs_lesser(nearest, distance);
        logits[c] = -(as_calibrated ? CS_IN_PLACE_SCALE : CS_DISTANCE_SCALE) * distance;
        if (as_calibrated) logits[c] += cs_log(probabilities[c] + CS_NETWORK_FLOOR);
    }
    cs_softmax(logits, probabilities, classes);
    if (count == CS_CHANNELS) cs_add_to_block(band, wearer, pattern, probabilities);
    return as_calibrated ? familiar : nearest <= CS_FAR_DISTANCE;
}

static void cs_describe_band(cs_band *band) {
    CS_NAME(band_state) *state = &band->state;
    const float attenuation = cs_exp(-CS_GAIN_STEP * cs_abs((float)band->gain_steps));
    int hopeless = band->failed_searches == CS_GIVE_UP_SEARCHES;
    CS_EACH_ELECTRODE(e) hopeless |= state->dead[e] = (unsigned char)cs_is_dead(&band->contact, e);
    state->status = hopeless                         ? CS_NEEDS_CALIBRATION
                    : band->failed_searches          ? CS_SEARCHING
                    : band->pose || band->gain_steps ? CS_MOVED
                                                     : CS_IN_PLACE;
    state->turn = cs_measure_turn(band->pose);
    state->flipped = band->pose >= CS_TURNS;
    state->gain = band->gain_steps > 0 ? 1.0f / attenuation : attenuation;
}

#endif
