/* Constants of MATLAB's version 5 file format, which versions 6 and 7 share. */
#ifndef POLYAD_API_FORMATS_ARRAYS_MAT5_H
#define POLYAD_API_FORMATS_ARRAYS_MAT5_H

enum { MAT_HEADER_SIZE = 128, MAT_COMPLEX_FLAG = 0x800 };

/* How an element's bytes are stored. */
enum {
    MI_INT8 = 1,
    MI_UINT8,
    MI_INT16,
    MI_UINT16,
    MI_INT32,
    MI_UINT32,
    MI_SINGLE,
    MI_DOUBLE = 9,
    MI_INT64 = 12,
    MI_UINT64,
    MI_MATRIX,
    MI_COMPRESSED,
    MI_UTF8,
    MI_UTF16,
    MI_UTF32
};

/* What an array is to MATLAB. The classes from MX_DOUBLE to MX_UINT64 are numeric. */
enum {
    MX_CELL = 1,
    MX_STRUCT,
    MX_OBJECT,
    MX_CHAR,
    MX_SPARSE,
    MX_DOUBLE,
    MX_UINT64 = 15,
    MX_OPAQUE = 17
};

#endif
