/* NumPy's .npz: a zip of .npy files. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_NPZ_H
#define POLYAD_API_FORMATS_COLLECTIONS_NPZ_H

#include "api/formats/collections/members.h"

bool members_are_npz(const member_set *set);
bool read_npz(const member_set *set);

#endif
