"""The keys of a sfincs.inp, by what floodmark does about each."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


READ = _words("""
    mmax nmax dx dy x0 y0 rotation epsg utmzone latitude coriolis crsgeo tref tstart tstop tspinup
    dthisout huthresh manning manning_land manning_sea rgh_lev_land zsini qinf qinf_zmin sfacinf
    inputformat depfile mskfile indexfile manningfile inifile rstfile sbgfile advection alpha theta
    qtrfile bndfile bzsfile netbndbzsbzifile srcfile disfile netsrcdisfile
    obsfile weirfile thdfile drnfile storetwet twet_threshold
    qinffile scsfile smaxfile sefffile psifile sigmafile ksfile f0file fcfile kdfile
    precipfile prcfile amprfile netamprfile amprblock factor_prcp
    wndfile amufile amvfile netamuamvfile rhoa cdnrb cdwnd cdval factor_wind dtwnd spinup_meteo
    ampfile netampfile baro pavbnd gapres factor_pres
    spwfile netspwfile factor_spw_size spwmergefrac usespwprecip
""")
HARMLESS = _words("""
    t0out t1out dtout dtmapout dtmaxout dtrstout trstout dtwave dtoutfixed outputformat
    outputtype_map outputtype_his nc_deflate_level writeruntime debug percentage_done
    timestep_analysis tsunami_arrival_threshold rugdepth regular_output_on_mesh dtmax
    hmin_cfl huvmin stopdepth maxlev uvmax uvlim advlim advection_scheme advection_mask h73table
    wiggle_suppression wiggle_factor wiggle_threshold structure_relax btfilter btrelax bndtype rhow
    nuvisc nuviscdim nuviscfac horton_kr_kd dzdsbnd manningbnd use_bcafile global min_lev_hmax
    infiltration_type
""")
"""Outputs, SFINCS's own numerics, and settings of things that are refused where they are used."""
HARMLESS_STARTS = ("store", "snapwave_", "wavemaker_", "nh_", "bathtub_", "wm", "freq", "nfreq")
OUTPUT_FILES = _words("crsfile rugfile")
NEVER_READ = _words("""
    geomskfile cstfile zsfile zsmaxfile zstfile hmaxfile hmaxgeofile vmaxfile mapfile hisfile
    bwvfile bhsfile btpfile bwdfile bdsfile
""")
"""Keys that older versions and their tools wrote, and that SFINCS no longer uses."""
REFUSED_SWITCHES = _words("snapwave nonh bathtub vegetation radstr crsgeo wave_enhanced_roughness")
REFUSED_FILES = _words("bzifile bdrfile infiltration_file wvmfile wavemaker_wvmfile")
REFUSED_BESIDE = {
    "volfile": ("sbgfile",),
    "z0lfile": ("spwfile", "netspwfile"),
    "bcafile": ("bndfile",),
}
"""Inputs that floodmark lacks, and that SFINCS uses only beside one of some others."""
OF_REFUSED = _words("wfpfile whifile wtifile wstfile vegetationfile vegetationtype_toml")
"""Files that do nothing without a switch or a file that is refused."""
NOT_FOLLOWED = {"viscosity": 0.0, "friction2d": 1.0, "slopelim": 9999.9, "waveage": -999.0}
"""Terms that floodmark lacks, each with the value at which it makes no difference."""
