import threading
import time

import pytest
from playwright.sync_api import expect

from benchmarks.compressor_rig import DAY, START, Rig, rig_site
from device_sim.playback import records
from layers.service.sending import publish_records
from tests.page.test_browser import fact, open_view
from tests.servers import wait_until
from twin import Scan


@pytest.mark.parametrize("keys", [{}, {"curves": (), "speed": None, "ratio": 1.15}])
def test_the_learnt_map_is_drawn_with_or_without_the_makers(run_site, serve, visit, keys):
    site = rig_site(1800, **keys)
    later = (time.time() - DAY - START) // 1800 * 1800 + 1800
    scans = [Scan(s.time + later, s.values) for s in Rig(rig_site(1800), misfit=0.12).scans(DAY)]
    with run_site(site) as service:
        publish_records(site, service._settings.broker, records(site, scans), threading.Event())
        wait_until(lambda: service.model_time >= scans[-1].time, 240, "the models")
        page = visit(serve(service))
        open_view(page, "Compressors")
        expect(page.get_by_text("learnt, ").first).to_be_visible()
        expect(page.get_by_text("surge line")).to_have_count(0 if keys else 1)
        expect(page.get_by_text("no map has been learnt")).to_be_hidden()
        expect(fact(page, "Learnt from")).to_contain_text("rpm")
