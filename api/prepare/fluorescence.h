/* Recognises excitation-emission matrices: which mode is which, and whether scatter is still in. */
#ifndef POLYAD_API_PREPARE_FLUORESCENCE_H
#define POLYAD_API_PREPARE_FLUORESCENCE_H

#include "api/formats/stored/stored.h"

#define WATER_RAMAN_SHIFT 3600.0 /* per centimetre */

typedef enum scatter_band {
    RAYLEIGH_FIRST,
    RAYLEIGH_SECOND,
    RAMAN_FIRST,
    RAMAN_SECOND,
    SCATTER_BAND_COUNT
} scatter_band;

/* The emission wavelength, in nanometres, on which a band is centred. */
double scatter_centre(scatter_band band, double excitation, double shift);

typedef struct eem_modes {
    int sample; /* -1 for a single matrix */
    int emission, excitation;
} eem_modes;

/* Tells the modes by their roles or names, or else by where the scatter lies in `tensor`, which may
 * be NULL. False if this is not fluorescence, or nothing tells. */
bool fluorescence_modes(const polyad_tensor *tensor, const json_t *modes, eem_modes *found);

/* The same, given the mode that is emission. */
bool fluorescence_modes_given(const json_t *modes, int emission, eem_modes *found);

/* Whether the labels could be wavelengths of light in nanometres. */
bool mode_has_wavelengths(const json_t *modes, int mode);

/* True, with the words for it, if this looks like fluorescence with its scatter still in. Reads a
 * few samples only. */
bool scatter_warning(const stored_tensor *stored, char text[POLYAD_MESSAGE_SIZE]);

#endif
