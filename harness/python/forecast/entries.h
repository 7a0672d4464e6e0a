/* Forecasts as a results file has them. */
#pragma once

#include "harness/plan/plan.h"
#include "workloads/heap/forecast.h"

/* Refuses a cell that differs from the recording in more than its collector's settings. */
bool forecast_read_cell(const struct cell *cell, struct collector_settings *settings,
                        struct error *error);

json_t *forecast_entry(const struct cell *cell, const struct forecast *forecast,
                       const struct recording_facts *facts);

/* Adds sentences on what the recording leaves out. */
void forecast_add_notes(json_t *notes, const struct recording_facts *facts, bool overrides);

/* `context.pymembench.forecast`. */
json_t *forecast_details(const struct recording_facts *facts);
