/* Which blank and which absorbance spectrum go with a sample, where no log says. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_PAIRING_H
#define POLYAD_API_FORMATS_COLLECTIONS_PAIRING_H

#include "api/formats/collections/measurements.h"

/* Turns a table with a column of absorbance for each sample into a spectrum for each. */
bool pairing_split_spectra(collection *c);

/* A sample takes the blank in its folder and the spectrum with its name. Spectra that no sample
 * takes are skipped. */
bool pairing_complete(collection *c);

#endif
