#include "api/formats/unread.h"

#include <string.h>

#define SAVE_NPY "Load it in Python and save the array with numpy.save."
#define SAVE_CSV "Save the table as CSV."
#define SAVE_BINARY "Save it again without ascii = TRUE."
#define UNPACK "Unpack it, or use zip, gzip, bzip2 or xz."

static const struct {
    size_t offset;
    const char *magic;
    size_t size;
    const char *what, *advice;
} UNREAD[] = {
    {0, MAGIC("\xD0\xCF\x11\xE0"), "an Excel 97-2003 workbook (xls) or another Office file",
     "Save it as xlsx or CSV."},
    {0, MAGIC("PAR1\x15"), "a Parquet file",
     "Save the table as CSV: pandas.read_parquet(file).to_csv(name)."},
    {0, MAGIC("\0\0\0\x64\0\0\0\x1F\0\0\0\x14"), "an MNE or Neuromag file (.fif)",
     "Load it with MNE and save the array of get_data() with numpy.save."},
    {0, MAGIC("PEPE2D"), "a binary PerkinElmer spectrum", "Export it as ASCII."},
    {0, MAGIC("ARROW1\0"), "an Arrow or Feather file", SAVE_CSV},
    {0, MAGIC("SQLite format 3"), "an SQLite database", SAVE_CSV},
    {0, MAGIC("$FL2@"), "an SPSS file", SAVE_CSV},
    {0, MAGIC("<stata_dta>"), "a Stata file", SAVE_CSV},
    {0, MAGIC("%PDF-"), "a PDF document", SAVE_CSV},
    {0, MAGIC("{\\rtf"), "a rich text document", "Save it as plain text."},
    {0, MAGIC("RDA2\nA\n"), "an R workspace in ASCII", SAVE_BINARY},
    {0, MAGIC("RDA3\nA\n"), "an R workspace in ASCII", SAVE_BINARY},
    {0, MAGIC("A\n2\n19"), "an R object in ASCII", SAVE_BINARY},
    {0, MAGIC("A\n3\n26"), "an R object in ASCII", SAVE_BINARY},
    {0, MAGIC("\x80\x02"), "a Python pickle", SAVE_NPY},
    {0, MAGIC("\x80\x03"), "a Python pickle", SAVE_NPY},
    {0, MAGIC("\x80\x04"), "a Python pickle", SAVE_NPY},
    {0, MAGIC("\x80\x05"), "a Python pickle", SAVE_NPY},
    {0, MAGIC("# Created by Octave"), "Octave's text format", "Save it with save -v7."},
    {0, MAGIC("Octave-1-"), "Octave's binary format", "Save it with save -v7."},
    {0, MAGIC("%%MatrixMarket"), "a Matrix Market file",
     "Keep only its entries, which then make a .tns file."},
    {0, MAGIC("\x89PNG"), "a PNG image", SAVE_NPY},
    {0, MAGIC("\xFF\xD8\xFF"), "a JPEG image", SAVE_NPY},
    {0, MAGIC("SIMPLE  ="), "a FITS file", SAVE_NPY},
    {4, MAGIC("ftyp"), "a video", SAVE_NPY},
    {128, MAGIC("DICM"), "a DICOM image", "Convert the series to NIfTI."},
    {344, MAGIC("ni1\0"), "the header of a two-file NIfTI image", "Save it as one .nii file."},
    {0, MAGIC("\x28\xB5\x2F\xFD"), "compressed with Zstandard", UNPACK},
    {0, MAGIC("7z\xBC\xAF"), "a 7-Zip archive", UNPACK},
    {0, MAGIC("Rar!\x1A"), "a RAR archive", UNPACK},
    {0, MAGIC("version https://git-lfs"), "a Git LFS pointer",
     "Run git lfs pull to get the file itself."},
};

bool check_known_marks(importer *in, const file_head *head, bool is_text) {
    for (size_t i = 0; i < sizeof UNREAD / sizeof *UNREAD; i++)
        /* A table could hold a short mark by chance. */
        if (head_has(head, UNREAD[i].offset, UNREAD[i].magic, UNREAD[i].size) &&
            (!is_text || UNREAD[i].size > 5 || strchr("%{", UNREAD[i].magic[0])))
            return refuse_format(in, UNREAD[i].what, UNREAD[i].advice);
    return true;
}

bool check_known_text(importer *in, const file_head *head) {
    const char *text = (const char *)head->bytes;
    const size_t spaces = strspn(text, " \t\r\n");
    if (spaces == head->file.size)
        return reader_malformed(in, "The file is empty.");
    text += spaces;
    if (text[0] == '<' && text[1] && strchr("?!hH", text[1]))
        return refuse_format(in, "an HTML or XML page", "Check that the data itself was saved.");
    return true;
}
