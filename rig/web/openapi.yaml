openapi: 3.1.0
info:
  title: vibrorig
  version: "1"
  license: {name: MIT, identifier: MIT}
  description: >
    Shows and commands the rigs of one `vibrorig serve`. Rigs and groups share the `{name}` namespace.
    Later versions may add keys and routes, and rename none. An unknown figure is null.
servers:
  - url: http://127.0.0.1:8047
security:
  - {}
  - token: []

paths:
  /api/rigs:
    get:
      operationId: getState
      summary: The state of every rig and group
      responses:
        "200": {description: The state, content: {application/json: {schema: {$ref: "#/components/schemas/State"}}}}
        default: &failure {$ref: "#/components/responses/Failure"}
  /api/rigs/{name}:
    parameters: &name [{$ref: "#/components/parameters/Name"}]
    get:
      operationId: getOne
      summary: The state of one rig or group
      responses:
        "200":
          description: The state
          content:
            application/json:
              schema:
                oneOf: [{$ref: "#/components/schemas/Rig"}, {$ref: "#/components/schemas/Group"}]
        default: *failure
  /api/rigs/{name}/model:
    parameters: *name
    get:
      operationId: getModel
      summary: A rig's limits, and its model's response curve
      responses:
        "200": {description: The model, content: {application/json: {schema: {$ref: "#/components/schemas/Model"}}}}
        default: *failure
  /api/rigs/{name}/trend:
    parameters: *name
    get:
      operationId: getTrend
      summary: Overload at a rig's first sensor over the last two minutes, oldest first
      responses:
        "200":
          description: The columns clock_s, overload_g and model_overload_g
          content: {application/json: {schema: {$ref: "#/components/schemas/Columns"}}}
        default: *failure
  /api/rigs/{name}/signal:
    parameters: *name
    get:
      operationId: getSignal
      summary: A sensor's present waveform and spectrum
      parameters:
        - {name: sensor, in: query, description: By default the first., schema: {type: string}}
      responses:
        "200":
          description: The signal
          content:
            application/json:
              schema: {type: object, required: [signal], properties: {signal: {$ref: "#/components/schemas/Signal"}}}
        default: *failure
  /api/rigs/{name}/recipes:
    parameters: *name
    get:
      operationId: getRecipes
      summary: The recipes that a start can name
      responses:
        "200":
          description: The recipes
          content:
            application/json:
              schema:
                type: object
                required: [recipes]
                properties: {recipes: {type: array, items: {$ref: "#/components/schemas/Recipe"}}}
        default: *failure
  /api/events:
    get:
      operationId: getEvents
      summary: The last 200 events, commands among them, oldest first
      responses:
        "200":
          description: The events
          content:
            application/json:
              schema: {type: object, required: [events], properties: {events: {$ref: "#/components/schemas/Events"}}}
        default: *failure

  /api/rigs/{name}/start:
    parameters: &timely [{$ref: "#/components/parameters/Name"}, {$ref: "#/components/parameters/NotAfter"}]
    post:
      operationId: start
      summary: Hold a target or follow a recipe
      description: Answered with `started` once the checks are over, or with `countdown` if the start is remote.
      requestBody: &start
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Start"}}}
      responses: &answered
        "200": {description: Done, content: {application/json: {schema: {$ref: "#/components/schemas/Answer"}}}}
        default: *failure
  /api/rigs/{name}/preview:
    parameters: *name
    post:
      operationId: preview
      summary: Whether the model and the limits allow a start. Nothing moves
      description: Takes the body of a start, or one whose `command` is sweep or commission.
      requestBody: *start
      responses: *answered
  /api/rigs/{name}/sweep:
    parameters: *timely
    post:
      operationId: sweep
      summary: Measure a rig's response
      requestBody: &labels
        content: {application/json: {schema: {$ref: "#/components/schemas/Labels"}}}
      responses: *answered
  /api/rigs/{name}/commission:
    parameters: *timely
    post: {operationId: commission, summary: Identify a rig's machine, requestBody: *labels, responses: *answered}
  /api/rigs/{name}/reset:
    parameters: *timely
    post: {operationId: reset, summary: Clear a latched trip and the drives' faults, responses: *answered}
  /api/rigs/{name}/stop:
    parameters: *name
    post: {operationId: stop, summary: Stop a rig or a group. No limit holds it back, responses: *answered}
  /api/rigs/{name}/cancel:
    parameters: *name
    post: {operationId: cancel, summary: Cancel a countdown. No limit holds it back, responses: *answered}
  /api/stop:
    post: {operationId: stopAll, summary: Stop every rig. No limit holds it back, responses: *answered}

  /api/runs:
    get:
      operationId: listRuns
      summary: The stored runs of this service's rigs, newest first
      parameters:
        - {name: rig, in: query, schema: {type: string}}
        - {name: before, in: query, description: The last id of the page before., schema: {type: string}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 200, default: 50}}
      responses:
        "200":
          description: One page
          content:
            application/json:
              schema:
                type: object
                required: [runs, more]
                properties:
                  runs: {type: array, items: {$ref: "#/components/schemas/Run"}}
                  more: {type: boolean}
        default: *failure
  /api/runs/{run}:
    parameters: &run [{$ref: "#/components/parameters/Run"}]
    get:
      operationId: getRun
      summary: A stored run with its result, its events and up to 1500 of its readings
      responses:
        "200": {description: The run, content: {application/json: {schema: {$ref: "#/components/schemas/RunDetails"}}}}
        default: *failure
  /api/runs/{run}/report:
    parameters: *run
    get:
      operationId: getReport
      summary: A run's report, as one HTML file
      responses:
        "200": {description: The report, content: {text/html: {}}}
        default: *failure
  /api/runs/{run}/export:
    parameters: *run
    get:
      operationId: getExport
      summary: A run's data as a file
      parameters:
        - {name: data, in: query, schema: {enum: [samples, readings, drives, events], default: samples}}
        - {name: format, in: query, schema: {enum: [csv, h5, uff], default: csv}}
      responses:
        "200": {description: The file, content: {text/csv: {}, application/octet-stream: {}}}
        default: *failure

  /api/live:
    get:
      operationId: live
      summary: The WebSocket
      description: >
        The server sends a Frame five times a second. The client may send Messages; each but a valid `watch`
        gets an Answer with `"type": "answer"` and the message's `id`. A browser gives its token by offering
        the subprotocols `vibrorig` and `token.HEX`, where HEX is the token in lower-case hexadecimal.
      responses:
        "101": {description: Frames follow, content: {application/json: {schema: {$ref: "#/components/schemas/Frame"}}}}
        default: *failure
  /api/openapi.yaml:
    get:
      operationId: getOpenApi
      summary: This file
      security: []
      responses:
        "200": {description: This file, content: {application/yaml: {}}}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Needed whenever the service has a token.}
  parameters:
    Name: {name: name, in: path, required: true, description: A rig's or a group's name., schema: {type: string}}
    NotAfter:
      name: not_after
      in: query
      description: A time on the state's clock_s. A command that arrives later is refused.
      schema: {type: number}
    Run: {name: run, in: path, required: true, description: A run's id., schema: {type: string}}
  responses:
    Failure:
      description: >
        400 bad input; 401 wrong token; 403 wrong Host or Origin, or remote starts not enabled; 404 unknown name;
        408, 413, 429 past a limit; 409 refused by the rig; 415 not JSON.
      content: {application/json: {schema: {$ref: "#/components/schemas/Answer"}}}

  schemas:
    Number: {type: [number, "null"]}
    Text: {type: [string, "null"]}
    Answer:
      type: object
      required: [ok, code, message, run]
      properties:
        ok: {type: boolean}
        code: {type: string, examples: [started, countdown, stopping, rig-busy, target-unreachable]}
        message: {type: string}
        run: &text {$ref: "#/components/schemas/Text"}
    Labels:
      type: object
      properties:
        label: {type: string, maxLength: 200}
        notes: {type: string, maxLength: 10000}
    Start:
      description: One of g, hz, recipe and recipe_text. g and hz need seconds.
      allOf: [{$ref: "#/components/schemas/Labels"}]
      properties:
        command: {enum: [start, sweep, commission], description: Only a preview needs it.}
        g: {type: number, minimum: 0.001}
        hz: {type: number, exclusiveMinimum: 0, description: The shaft's speed.}
        seconds: {type: number, exclusiveMinimum: 0}
        recipe: {type: string, description: A name from the recipes route.}
        recipe_text: {type: string, description: A recipe's TOML.}
        leave_out: {type: array, items: {type: string}, description: A group's members that stay at rest.}
      examples: [{g: 4, seconds: 30, label: slab 17}]
    Message:
      description: What a WebSocket client sends. A start adds the keys of Start.
      type: object
      required: [command]
      properties:
        command: {enum: [watch, start, sweep, commission, stop, cancel, reset]}
        rig: {type: [string, "null"], description: "A rig or a group. With none, stop means every rig, and watch none."}
        sensor: {type: [string, "null"], description: For watch; by default the first.}
        id: {type: [string, number]}
    Point:
      type: object
      required: [frequency_hz, overload_g, amplitude_mm, phase_deg]
      additionalProperties: &number {$ref: "#/components/schemas/Number"}
    Columns:
      description: Lists of one length, by name.
      type: object
      additionalProperties: {type: array, items: *number}
    Reason:
      type: [object, "null"]
      required: [code, message]
      properties: {code: {type: string}, message: {type: string}}
    Result:
      description: What `vibrorig run --json` prints. In a state, it has kind and label but no sweep or fit.
      type: [object, "null"]
      required: [run, outcome, reason, measured, model]
      properties:
        run: *text
        outcome: {enum: [completed, stopped, tripped, refused]}
        reason: &reason {$ref: "#/components/schemas/Reason"}
        measured: &point {$ref: "#/components/schemas/Point"}
        model: *point
        stop_confirmed: {type: boolean}
    Activity:
      type: object
      required: [name, state, busy, countdown, group, result]
      properties:
        name: {type: string}
        state: {enum: [offline, idle, checking, ramping, holding, paused, stopping, tripped]}
        busy: {type: boolean}
        countdown:
          type: [object, "null"]
          properties: {left_s: {type: number}, source: {type: string}, what: {type: string}}
        group: {type: [string, "null"], description: The group whose run this is part of.}
        result: &result {$ref: "#/components/schemas/Result"}
    Rig:
      allOf: [{$ref: "#/components/schemas/Activity"}]
      required: [simulated, run, reason, target, done, hold_s, left_s, sensors, drives]
      properties:
        simulated: {type: boolean}
        run: *text
        reason:
          $ref: "#/components/schemas/Reason"
          description: The latched trip. Its message has STOP NOT CONFIRMED while a drive is not known to have stopped.
        target: {type: [string, "null"], description: In words.}
        done: {type: [number, "null"], description: "From 0 to 1, where the job can tell."}
        hold_s: *number
        left_s: *number
        sensors:
          type: array
          items: {type: object, properties: {name: {type: string}, reading: {$ref: "#/components/schemas/Reading"}}}
        drives:
          type: array
          items: {type: object, properties: {name: {type: string}, status: {$ref: "#/components/schemas/Drive"}}}
    Group:
      allOf: [{$ref: "#/components/schemas/Activity"}]
      required: [members, left_out, shared_load, spread]
      properties:
        members: &names {type: array, items: {type: string}}
        left_out: *names
        shared_load: {type: boolean}
        spread:
          type: [object, "null"]
          properties: {highest: *text, lowest: *text, highest_g: *number, lowest_g: *number, spread_percent: *number}
    Reading:
      description: Null while the sensor is silent.
      type: [object, "null"]
      required: [measured, sigma, model, implied, peak_g, rms_g, distortion, flags]
      properties:
        measured: *point
        sigma: *point
        model: *point
        implied: {type: object, additionalProperties: *number}
        peak_g: *number
        rms_g: *number
        distortion: *number
        flags: *names
    Drive:
      description: Null once the drive has not answered for 1.5 s.
      type: [object, "null"]
      required: [state, output_hz, reverse, current_a, power_w, fault]
      properties:
        state: {enum: [stopped, running, stopping]}
        output_hz: {type: number}
        reverse: {type: [boolean, "null"]}
        current_a: *number
        power_w: *number
        fault: *text
    State:
      type: object
      required: [clock_s, rigs, groups]
      properties:
        clock_s: {type: number, description: The service's monotonic clock. It shows a frame that came late.}
        rigs: {type: array, items: {$ref: "#/components/schemas/Rig"}}
        groups: {type: array, items: {$ref: "#/components/schemas/Group"}}
    Frame:
      allOf: [{$ref: "#/components/schemas/State"}]
      required: [type, events, signal]
      properties:
        type: {const: frame}
        events: {$ref: "#/components/schemas/Events", description: Those since this client's last frame.}
        signal: {$ref: "#/components/schemas/Signal"}
    Events:
      type: array
      items:
        type: object
        required: [id, time, rig, level, code, message]
        properties:
          id: {type: integer}
          time: {type: number, description: Unix seconds.}
          rig: {type: string}
          level: {enum: [info, warning, trip]}
          code: {type: string}
          message: {type: string}
    Signal:
      description: The working axis less its mean, thinned for display. Null while the sensor is silent.
      type: [object, "null"]
      required: [rig, sensor, waveform, spectrum]
      properties:
        rig: {type: string}
        sensor: {type: string}
        waveform: {type: object, properties: {step_ms: {type: number}, g: &numbers {type: array, items: *number}}}
        spectrum: {type: object, properties: {start_hz: {type: number}, step_hz: {type: number}, g: *numbers}}
    Model:
      type: object
      required: [kind, natural_hz, resonance_band_hz, limits, response]
      properties:
        kind: {type: string}
        natural_hz: *number
        resonance_band_hz: {type: [array, "null"], items: *number}
        limits: {type: object, description: "The rig file's, and max_tone_hz: the tone at max_speed_hz."}
        response: &columns {$ref: "#/components/schemas/Columns"}
    Recipe:
      type: object
      required: [name, title, steps, error]
      properties: {name: {type: string}, title: *text, description: *text, steps: *names, seconds: *number, error: *text}
    Run:
      type: object
      required: [run, rig, kind, started, duration_s, outcome, passed, reason, request, label, notes, simulated]
      properties:
        run: {type: string}
        rig: {type: string}
        kind: {type: string}
        started: {type: string, format: date-time}
        duration_s: {type: number}
        outcome: {enum: [completed, stopped, tripped, running, cut-off]}
        passed: {type: [boolean, "null"], description: A recipe's verdict.}
        reason: *reason
        request: {type: object}
        measured: {oneOf: [*point, {type: "null"}]}
        label: {type: string}
        notes: {type: string}
        simulated: {type: boolean}
    RunDetails:
      allOf: [{$ref: "#/components/schemas/Run"}]
      required: [result, events, trend]
      properties:
        result: *result
        events: {type: array, items: {type: object, required: [time_s, level, code, message]}}
        trend: *columns
