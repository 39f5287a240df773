// Keeps a job's log up to date, and loads the page again when the job has ended. The page works without it.
const log = document.getElementById('log')
const state = document.getElementById('state')
const most = 1 << 20 // characters that are shown

async function follow() {
  const response = await fetch(log.dataset.source)
  if (!response.ok) throw new Error(response.statusText)
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
  let text = ''
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const atEnd = log.scrollTop + log.clientHeight >= log.scrollHeight - 8
    const first = text === ''
    text = (text + part.value).slice(-most)
    log.textContent = text
    state.textContent = 'running'
    document.getElementById('says')?.remove()
    if (atEnd || first) log.scrollTop = log.scrollHeight
  }
}

// A reload would cancel the visitor's own way to another page.
let leaving = false
addEventListener('beforeunload', () => { leaving = true })
const reloadAfter = wait => () => setTimeout(() => leaving || location.reload(), wait)

// A job that starts and prints nothing gives the log no sign of it.
setTimeout(() => state.textContent === 'running' || leaving || location.reload(), 30000)

follow().then(reloadAfter(200), reloadAfter(5000))
