/* Searches for the turn, flip and gain that map the calibrated patterns onto the stream's clusters.

   A pose is a flip and a turn. Python holds the costs of all poses at once. Here they are computed
   one pose at a time, and again where they are needed twice, which keeps the stack small. */
#ifndef CS_ALIGNMENT_H
#define CS_ALIGNMENT_H

#include "clusters.h"

#define CS_TURNS (CS_STEPS_PER_ELECTRODE * CS_CHANNELS)
#define CS_GAINS (2 * CS_MAX_GAIN_STEPS + 1)
#define CS_UNMATCHED (-1)

typedef CS_NAME(band) cs_band;

/* A pose from 0 to 2 * CS_TURNS - 1, with the flipped ones last, and a gain in signed steps. */
typedef struct {
    int pose, gain;
} cs_alignment;

/* Each cluster's cost and nearest class under one alignment. */
typedef struct {
    float costs[CS_MAX_CLUSTERS];
    int16_t classes[CS_MAX_CLUSTERS];
} cs_matches;

/* Returns the turn in electrodes, the shorter way round. Half a turn is positive. */
static float cs_measure_turn(int pose) {
    const int steps = pose % CS_TURNS;
    return (float)(2 * steps <= CS_TURNS ? steps : steps - CS_TURNS) / CS_STEPS_PER_ELECTRODE;
}

static float cs_measure_penalty(cs_alignment alignment) {
    const float gain = CS_GAIN_STEP * (float)alignment.gain;
    const float turn_penalty = CS_TURN_PENALTY * cs_abs(cs_measure_turn(alignment.pose));
    return (alignment.pose >= CS_TURNS ? CS_FLIP_PENALTY : turn_penalty) +
           CS_GAIN_PENALTY * gain * gain;
}

static int cs_are_adjacent(cs_alignment a, cs_alignment b) {
    return a.pose / CS_TURNS == b.pose / CS_TURNS &&
           (a.pose - b.pose + 1 + CS_TURNS) % CS_TURNS <= 2 && a.gain - b.gain <= 1 &&
           b.gain - a.gain <= 1;
}

/* Matches the clusters under one pose, for `gains` gains from that of `first` on. */
static void cs_match(const cs_clusters *clusters, const CS_NAME(wearer) *wearer, cs_alignment first,
                     int gains, cs_matches *matches) {
    CS_ROLLED for (int g = 0; g < gains; g++)
        CS_ROLLED for (int k = 0; k < clusters->count; k++)
            matches[g].costs[k] = CS_MAX_COST, matches[g].classes[k] = CS_UNMATCHED;
    CS_EACH_CALIBRATED(c, wearer) {
        cs_pattern turned;
        cs_turn_pattern(wearer->patterns[c], first.pose >= CS_TURNS, first.pose % CS_TURNS, turned);
        CS_ROLLED for (int k = 0; k < clusters->count; k++) {
            const cs_difference difference = cs_subtract(clusters->means[k], turned);
            if (difference.shape >= CS_MAX_COST) continue;
            CS_ROLLED for (int g = 0; g < gains; g++) {
                const float level = difference.level - CS_GAIN_STEP * (float)(first.gain + g);
                const float cost = difference.shape + CS_SEARCH_LEVEL_WEIGHT * level * level;
                if (cost < matches[g].costs[k])
                    matches[g].costs[k] = cost, matches[g].classes[k] = (int16_t)c;
            }
        }
    }
}

/* A candidate for the band's new position, which explains the latest `clusters` clusters. */
typedef struct {
    cs_alignment alignment;
    int clusters;
    float advantage;
    cs_matches matches;
} cs_move;

/* The band may have moved at any time, so each number of latest clusters is tried. */
static void cs_find_best_move(const cs_clusters *clusters, const CS_NAME(wearer) *wearer,
                              const cs_move *staying, cs_move *best) {
    const float own_penalty = cs_measure_penalty(staying->alignment);
    *best = *staying;
    CS_ROLLED for (int pose = 0; pose < 2 * CS_TURNS; pose++) {
        cs_alignment tried = {pose, -CS_MAX_GAIN_STEPS};
        cs_matches matches[CS_GAINS];
        cs_match(clusters, wearer, tried, CS_GAINS, matches);
        CS_ROLLED for (int g = 0; g < CS_GAINS; g++, tried.gain++) {
            float advantage = own_penalty - cs_measure_penalty(tried);
            CS_ROLLED for (int k = 0; k < clusters->count; k++) {
                advantage +=
                    cs_weight(clusters, k) * (staying->matches.costs[k] - matches[g].costs[k]);
                if (advantage <= best->advantage) continue;
                best->alignment = tried, best->clusters = k + 1;
                best->advantage = advantage, best->matches = matches[g];
            }
        }
    }
}

static int cs_is_clearly_better(const cs_clusters *clusters, const CS_NAME(wearer) *wearer,
                                const cs_move *staying, const cs_move *move) {
    float cost = 0.0f, cost_of_staying = 0.0f;
    int calibrated = 0, matched = 0;
    if (move->advantage < CS_MIN_ADVANTAGE || cs_are_adjacent(move->alignment, staying->alignment))
        return 0;
    CS_ROLLED for (int k = 0; k < move->clusters; k++) {
        cost += cs_weight(clusters, k) * move->matches.costs[k];
        cost_of_staying += cs_weight(clusters, k) * staying->matches.costs[k];
    }
    CS_EACH_CALIBRATED(c, wearer) {
        int k = 0;
        while (k < move->clusters && move->matches.classes[k] != c) k++;
        calibrated++, matched += k < move->clusters;
    }
    return cost <= CS_MAX_COST_RATIO * cost_of_staying &&
           (matched >= CS_MIN_MATCHED_CLASSES || matched == calibrated);
}

/* Returns whether another alignment is almost as good, and gives the clusters other classes. */
static int cs_is_disputed(const cs_clusters *clusters, const CS_NAME(wearer) *wearer,
                          const cs_move *staying, const cs_move *move) {
    const float own_penalty = cs_measure_penalty(staying->alignment);
    CS_ROLLED for (int pose = 0; pose < 2 * CS_TURNS; pose++) {
        cs_alignment rival = {pose, -CS_MAX_GAIN_STEPS};
        cs_matches matches[CS_GAINS];
        cs_match(clusters, wearer, rival, CS_GAINS, matches);
        CS_ROLLED for (int g = 0; g < CS_GAINS; g++, rival.gain++) {
            float advantage = own_penalty - cs_measure_penalty(rival), disputed = 0.0f;
            CS_ROLLED for (int k = 0; k < move->clusters; k++) {
                const int own = move->matches.classes[k], other = matches[g].classes[k];
                const float weight = cs_weight(clusters, k);
                advantage += weight * (staying->matches.costs[k] - matches[g].costs[k]);
                if (own != other && own != CS_UNMATCHED && other != CS_UNMATCHED)
                    disputed += weight;
            }
            if (advantage > move->advantage - CS_RIVAL_MARGIN && disputed >= 1.0f) return 1;
        }
    }
    return 0;
}

/* Sets the anchors and prototypes. What the residuals of all classes share is each electrode's own
   change of gain. Until that is known, the prototypes hold the residuals. */
static void cs_apply_move(cs_band *band, const CS_NAME(wearer) *wearer, const cs_move *move) {
    const int pose = move->alignment.pose;
    float supports[CS_MAX_CLASSES], total_support = 1.0f;
    cs_pattern gains = {0.0f};
    CS_EACH_CALIBRATED(c, wearer) {
        float *anchor = band->anchors[c], *residual = band->prototypes[c], total = 0.0f;
        cs_turn_pattern(wearer->patterns[c], pose >= CS_TURNS, pose % CS_TURNS, anchor);
        CS_EACH_ELECTRODE(e) {
            anchor[e] += CS_GAIN_STEP * (float)move->alignment.gain;
            residual[e] = 0.0f;
        }
        CS_ROLLED for (int k = 0; k < move->clusters; k++) {
            if (move->matches.classes[k] != c) continue;
            const float weight = cs_weight(&band->clusters, k);
            CS_EACH_ELECTRODE(e) residual[e] += weight * (band->clusters.means[k][e] - anchor[e]);
            total += weight;
        }
        total_support += supports[c] = cs_lesser(total, 1.0f);
        if (total > 0.0f) CS_EACH_ELECTRODE(e) gains[e] += supports[c] * (residual[e] /= total);
    }
    CS_EACH_CALIBRATED(c, wearer) CS_EACH_ELECTRODE(e) {
        const float gain = gains[e] / total_support, residual = band->prototypes[c][e] - gain;
        band->anchors[c][e] += gain;
        band->prototypes[c][e] = band->anchors[c][e] + CS_RESIDUAL_SHARE * supports[c] * residual;
    }
    band->pose = pose, band->gain_steps = move->alignment.gain;
    band->clusters.count = move->clusters;
}

/* Moves to the alignment that explains the latest clusters clearly better, if there is one. */
static void cs_realign(cs_band *band, const CS_NAME(wearer) *wearer) {
    const cs_clusters *clusters = &band->clusters;
    cs_move staying = {{band->pose, band->gain_steps}, 0, 0.0f, {{0.0f}, {0}}}, move;
    cs_match(clusters, wearer, staying.alignment, 1, &staying.matches);
    cs_find_best_move(clusters, wearer, &staying, &move);
    if (cs_is_clearly_better(clusters, wearer, &staying, &move) &&
        !cs_is_disputed(clusters, wearer, &staying, &move))
        cs_apply_move(band, wearer, &move);
}

#endif
